// The router beside another copy of the package.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { key, mount, throwing } from '../helpers/endpoint';
import { ROOT } from '../helpers/process';
import { AUDIENCE, ISSUER } from '../helpers/tokens';

const requirePackage = createRequire(import.meta.url);
const token = await key.sign();

it("knows the errors of another copy of the package, and not a stranger's with the same code", async () => {
  const copy = requirePackage(join(ROOT, 'dist'));
  const statusWith = async (options, sent = token) =>
    (await (await mount(options)).call({ token: sent })).status;
  const verifyToken = copy.createJwtVerifier({
    issuer: ISSUER,
    audience: AUDIENCE,
    jwks: { keys: [key.jwk] },
  });
  expect(await statusWith({ verifyToken }, await key.sign({ exp: 1 }))).toBe(401);
  expect(await statusWith({ findUser: throwing(new copy.UnavailableError()) })).toBe(503);
  const stranger = Object.assign(new Error(), { name: 'InvalidTokenError', code: 'invalid_token' });
  expect(await statusWith({ verifyToken: throwing(stranger) })).toBe(500);
});

it('answers 500 for a kind of failure that only a newer copy of the package knows', async () => {
  const error = Object.assign(new Error('new'), {
    [Symbol.for('express-oidc-userinfo.failure')]: 'future_kind',
  });
  const { call } = await mount({ findUser: throwing(error) });
  expect((await call({ token })).status).toBe(500);
});
