// Ten times the load that an instance's user store can serve, at a steady rate whatever the answers are.
import { Agent } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { times, USER_COUNT } from './fixtures.mjs';
import { sendEach, startServer } from './harness.mjs';
import { issue } from './issuer.mjs';
import { growthOf } from './memory.mjs';
import { print } from './print.mjs';
import { send } from './send.mjs';
import { LOOKUP_MS, POOL_SIZE } from './slow-store.mjs';

const CAPACITY = (POOL_SIZE * 1000) / LOOKUP_MS;
const OVERLOAD_SECONDS = 10;
const TIMEOUT_MS = 1000;

const STORES = {
  'ignores the signal': {},
  'obeys the signal': { obeysSignal: true },
  'obeys it, and lets 100 wait': { obeysSignal: true, maxWaiting: 100 },
};

export async function overload() {
  const requests = times(USER_COUNT, (index) => ({ token: issue(index) }));
  for (const [name, store] of Object.entries(STORES)) {
    const server = await startServer({ contestant: 'overloaded', timeoutMs: TIMEOUT_MS, ...store });
    await sendEach(server, requests.length, (index) => requests[index]);
    const printGrowth = await growthOf(server);
    const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity });

    const answers = [];
    const start = performance.now();
    for (let elapsed = 0; elapsed < OVERLOAD_SECONDS; elapsed = (performance.now() - start) / 1000) {
      while (answers.length < elapsed * CAPACITY * 10)
        answers.push(send(server, agent, requests[answers.length % USER_COUNT]));
      await setTimeout(2);
    }
    const end = performance.now();
    await printGrowth(`at the end of the overload, when findUser ${name}`);

    // It has recovered once a request is served in twice the store's own time.
    let sentAt;
    do sentAt = (await setTimeout(20), performance.now());
    while ((await send(server, false, requests[0])) !== 200 || performance.now() - sentAt > 2 * LOOKUP_MS);

    const statuses = await Promise.all(answers);
    if (statuses.some((status) => status !== 200 && status !== 503))
      throw new Error('expected only 200 and 503');
    print(`  answers of 200, of ${statuses.length}`, [statuses.filter((status) => status === 200).length], 0);
    print('  seconds to recover', [(sentAt - end) / 1000], 1);
    agent.destroy();
    await server.stop();
  }
}
