// The sections that measure what an instance holds. Their tokens are ES256, which is quick to sign.
import { projectIdOf, times } from './fixtures.mjs';
import { sendEach, startServer } from './harness.mjs';
import { issue } from './issuer.mjs';
import { print } from './print.mjs';

/** Returns the function that prints how much a server has grown since this call. */
export async function growthOf(server) {
  const idle = await server.ask('heapBytes');
  return async (label) =>
    print(`MiB over idle ${label}`, [((await server.ask('heapBytes')) - idle) / 2 ** 20], 1);
}

/** Makes each of `make`'s requests twice in a row, so that its token is cached. */
function twice(make) {
  let request;
  return (index) => (index % 2 === 0 ? (request = make(index / 2)) : request);
}

export const memory = {
  async memory() {
    const checkout = process.env.BENCH_BASELINE;
    const claims = { padding: 'x'.repeat(190) };
    const firstSeen = times(50_000, (index) => ({ token: issue(index, { claims, algorithm: 'ES256' }) }));
    for (const [name, options] of Object.entries({
      ours: {},
      ...(checkout && { 'the baseline': { checkout } }),
    })) {
      const server = await startServer({ contestant: 'ours', ...options });
      await sendEach(server, 1, () => firstSeen[0]);
      const printGrowth = await growthOf(server);
      await sendEach(server, firstSeen.length, (index) => firstSeen[index]);
      await printGrowth(`of ${name}, after 50,000 first-seen tokens`);
      await sendEach(
        server,
        40_000,
        twice((index) => firstSeen[index]),
      );
      await printGrowth(`of ${name}, after 20,000 more that come twice`);
      await server.stop();
    }
  },

  async 'large-tokens'() {
    const server = await startServer({ contestant: 'ours' });
    const claims = { padding: 'x'.repeat(11_950) };
    // Node refuses 16 KiB in a header, so a form carries them.
    const make = (keyid) => ({ token: issue(0, { claims, algorithm: 'ES256', keyid }), inForm: true });
    await sendEach(server, 1, () => make('ES256'));
    const printGrowth = await growthOf(server);
    await sendEach(
      server,
      40_000,
      twice(() => make('ES256')),
    );
    await printGrowth('after 20,000 tokens of 16 KiB that come twice');
    await sendEach(server, 20_000, (index) => make(`junk-${index}`), 401);
    await printGrowth('after 20,000 junk ones more');
    await server.stop();
  },

  async budget() {
    for (const count of [10, 100, 10_000]) {
      const server = await startServer({ contestant: 'projects', count });
      const make = (index) => {
        const aud = projectIdOf(index % count);
        const claims = { aud, padding: 'x'.repeat(190) };
        return {
          path: `/v1/public/${aud}/oauth2/userinfo`,
          token: issue(index, { claims, algorithm: 'ES256' }),
        };
      };
      // A refused token has each verifier fetch its keys, and caches nothing.
      await sendEach(
        server,
        count,
        (index) => ({ ...make(index), token: issue(index, { algorithm: 'ES256' }) }),
        401,
      );
      const printGrowth = await growthOf(server);
      await sendEach(server, 200_000, twice(make));
      await printGrowth(`after 100,000 tokens that come twice, at ${count} verifiers`);
      await server.stop();
    }
  },
};
