// The sections that measure what an instance holds.
import { projectIdOf } from './fixtures.mjs';
import { sendEach, startServer } from './harness.mjs';
import { issue } from './issuer.mjs';
import { print } from './print.mjs';

/** Returns the function that prints how much a server has grown since this call. */
export async function growthOf(server) {
  const idle = await server.ask('heapBytes');
  return async (label) =>
    print(`MiB over idle ${label}`, [((await server.ask('heapBytes')) - idle) / 2 ** 20], 1);
}

export const memory = {
  async memory() {
    // ES256, because signing 200,000 RS256 tokens takes minutes. Node refuses 16 KiB in a header, so a form carries them.
    for (const [size, padding, inForm] of [
      ['700-byte', 190, false],
      ['16 KiB', 11_950, true],
    ]) {
      const server = await startServer({ contestant: 'ours' });
      const claims = { padding: 'x'.repeat(padding) };
      const make = (keyid) => (index) => ({
        token: issue(index, { claims, algorithm: 'ES256', keyid: keyid(index) }),
        inForm,
      });
      const [valid, junk] = [make(() => 'ES256'), make((index) => `junk-${index}`)];
      await sendEach(server, 1, valid);
      const printGrowth = await growthOf(server);
      for (const [label, count, maker, status] of [
        ['10,000 valid', 10_000, valid, 200],
        ['100,000 valid', 90_000, valid, 200],
        ['100,000 more, junk,', 100_000, junk, 401],
      ]) {
        await sendEach(server, count, maker, status);
        await printGrowth(`after ${label} ${size} tokens`);
      }
      await server.stop();
    }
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
      await sendEach(server, 100_000, make);
      await printGrowth(`after 100,000 tokens at ${count} verifiers`);
      await server.stop();
    }
  },
};
