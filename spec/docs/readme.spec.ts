import { once } from 'node:events';
import net from 'node:net';
import jwt from 'jsonwebtoken';
import { expect, it, onTestFinished, vi } from 'vitest';
import { readPage } from '../helpers/docs';
import { JANE_CLAIMS, key } from '../helpers/endpoint';
import { request } from '../helpers/http';
import { launch } from '../helpers/process';
import { discoverable, hosted } from '../helpers/remote';
import { blocksOf, samplesOf } from '../helpers/samples';
import { ISSUER } from '../helpers/tokens';

const FIRST = 'express-oidc-userinfo';

async function isFree(port) {
  const server = net.createServer().listen(port, '127.0.0.1');
  const result = await once(server, 'listening').then(
    () => true,
    () => false,
  );
  await new Promise((resolve) => server.close(resolve));
  return result;
}

it('runs its first sample as it is written, and shows what that prints and answers', async ({ skip }) => {
  skip(!(await isFree(3000)), 'another program is using port 3000');
  const app = launch(process.execPath, ['--input-type=module', '-e', blocksOf('README.md').get(FIRST)]);
  onTestFinished(() => app.stop());
  const [command, url, token] = await app.printed(/^curl (\S+) -H "Authorization: Bearer (\S+)"\n$/);
  const { text } = await vi.waitFor(() => request(url, { path: new URL(url).pathname, token }));
  const shown = `$ ${command.replace(token, 'eyJ…')}${text.replace(/(?<=live-)[\w-]+/, '…')}\n`;
  expect(readPage('README.md')).toContain(shown);
});

samplesOf(
  'README.md',
  (serve) => {
    it("swaps in a verifier for an issuer's tokens", async () => {
      await hosted(discoverable(ISSUER, key));
      const { call } = await serve('Swap in your verifier');
      expect((await call({ token: await key.sign() })).json).toEqual(JANE_CLAIMS);
      expect((await call({ token: await key.sign({ aud: 'other' }) })).status).toBe(401);
    });

    it("swaps in a verifier for the app's own tokens", async () => {
      const secret = 's'.repeat(32);
      vi.stubEnv('JWT_SECRET', secret);
      const { call } = await serve('Swap in your verifier 2');
      const ask = (claims) => call({ token: jwt.sign({ id: 'u1', ...claims }, secret, { expiresIn: 60 }) });
      expect((await ask({})).json).toEqual(JANE_CLAIMS);
      expect((await ask({ type: 'resetPassword' })).status).toBe(401);
      // As the README warns.
      expect((await ask({ mfaPending: true })).status).toBe(200);
    });

    it.each([
      [new Date(), true],
      [null, false],
    ])('adds a flag of %o to the fields', async (confirmedAt, email_verified) => {
      const findUser = () => ({ email: 'jane@example.com', confirmedAt });
      const { call } = await serve('Swap in your user store 2', { names: { findUser } });
      expect((await call({ token: await key.sign() })).json).toMatchObject({ email_verified });
    });
  },
  // spec/compat/recipes/sql-stores.spec.ts runs the store on PostgreSQL.
  { runElsewhere: [FIRST, 'Swap in your user store'] },
);
