// More load than an instance's store can serve, at a steady rate whatever the answers are.
import { Agent } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { times, USER_COUNT } from './fixtures.mjs';
import { sendEach, startServer } from './harness.mjs';
import { issue } from './issuer.mjs';
import { growthOf } from './memory.mjs';
import { print } from './print.mjs';
import { send } from './send.mjs';
import { CAPACITY } from './slow-store.mjs';

const requests = times(USER_COUNT, (index) => ({ token: issue(index) }));
const real = (index) => requests[index % USER_COUNT];

/** Runs a scenario on a fresh server. `offer` sends at a rate, and returns the promises of the answers. */
async function scenario(options, play) {
  const server = await startServer(options);
  await sendEach(server, 200, real);
  const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity, timeout: 4000 });
  const ask = async (request) => ({ status: await send(server, agent, request), at: performance.now() });
  async function offer(rate, seconds, make = real) {
    const answers = [];
    const start = performance.now();
    for (let elapsed = 0; elapsed < seconds; elapsed = (performance.now() - start) / 1000) {
      while (answers.length < elapsed * rate) answers.push(ask(make(answers.length)));
      await setTimeout(2);
    }
    return answers;
  }
  await play({ ask, offer, printGrowth: await growthOf(server) });
  agent.destroy();
  await server.stop();
}

async function servedOf(pending, statuses = [200, 503]) {
  const answers = await Promise.all(pending);
  if (answers.some(({ status }) => !statuses.includes(status))) throw new Error(`expected only ${statuses}`);
  return answers.filter(({ status }) => status === 200);
}

const printShare = async (label, pending) =>
  print(`% served ${label}`, [(100 * (await servedOf(pending)).length) / pending.length], 1);

export const overload = {
  async overload() {
    const SECONDS = 30;
    for (const options of [{}, { timeoutMs: 1000, maxConcurrent: 50 }, { timeoutMs: 1000 }]) {
      console.log(`  with ${JSON.stringify(options)}`);
      await scenario({ contestant: 'overloaded', ...options }, async ({ offer, printGrowth }) => {
        const flood = await offer(10 * CAPACITY, SECONDS);
        const end = performance.now();
        const growth = printGrowth('at the end of the overload');
        const settling = await offer(0.9 * CAPACITY, 5);
        const settled = await offer(0.9 * CAPACITY, 10);
        await growth;
        const served = (await servedOf(flood)).filter(({ at }) => at <= end);
        print(
          "% of the store's capacity served at ten times that",
          [(100 * served.length) / (CAPACITY * SECONDS)],
          1,
        );
        await printShare('in the first 5 s at 90% of its capacity', settling);
        await printShare('in the next 10 s', settled);
      });
    }
  },

  burst: () =>
    scenario({ contestant: 'slowHook' }, ({ ask }) =>
      printShare(
        'of 2,000 requests at once, on a hook of 300 ms',
        times(2000, (index) => ask(real(index))),
      ),
    ),

  'hung-builds': () =>
    scenario({ contestant: 'hungBuilds' }, async ({ offer, printGrowth }) => {
      // Ten times the rate for a tenth of the time: as many projects as 30 a second bring in ten minutes.
      for (const round of [1, 2, 3]) {
        await servedOf(
          await offer(300, 20, (index) => ({ host: `new-${round}-${index}.example`, token: '' })),
          [503],
        );
        await printGrowth(`after ${6000 * round} projects whose builds never end`);
      }
    }),

  'junk-domains': () =>
    scenario({ contestant: 'sharedPool' }, async ({ offer, printGrowth }) => {
      const [junk, project] = await Promise.all([
        offer(300, 20, (index) => ({ host: `junk-${index}.example`, token: '' })),
        offer(CAPACITY / 2, 20),
      ]);
      await printGrowth('at 300 junk domains a second');
      await printShare("of a real project's 100 requests a second", project);
      await servedOf(junk, [404, 503]);
    }),
};
