import { decodeJwt, jwtVerify } from 'jose';
import { describe, expect, it } from 'vitest';
import { createJwtSigner } from '../../lib';
import { JANE, JANE_CLAIMS, key, mount, verifierFor } from '../helpers/endpoint';
import { ISSUER, makeKey } from '../helpers/tokens';

const token = await key.sign();
const sign = createJwtSigner({ issuer: ISSUER, privateKey: key.privateKey, keyId: key.kid });

it.each(['RS256', 'PS384', 'ES512', 'EdDSA', 'Ed25519'])(
  'signs the claims with %s, without the envelope',
  async (algorithm) => {
    const { pem, publicKey } = makeKey(algorithm);
    const jwtResponse = createJwtSigner({
      issuer: ISSUER,
      privateKey: pem.privateKey,
      keyId: 'k1',
      algorithm,
    });
    const res = await (
      await mount({ jwtResponse, findUser: () => ({ ...JANE, name: 'Zoë 山田' }) })
    ).call({ token });

    expect(res.headers).toMatchObject({ 'content-type': 'application/jwt', 'cache-control': 'no-store' });
    const { payload, protectedHeader } = await jwtVerify(res.text, publicKey, { maxTokenAge: 60 });
    expect(protectedHeader).toEqual({ alg: algorithm, typ: 'JWT', kid: 'k1', userinfo_response: true });
    const { iat } = payload;
    expect(payload).toEqual({
      ...JANE_CLAIMS,
      name: 'Zoë 山田',
      iss: ISSUER,
      aud: 'app',
      iat,
      exp: iat + 300,
    });
  },
);

it('gives one client a JWT and another JSON, each with its own subject and single claims', async () => {
  const { call } = await mount({
    jwtResponse: (claims, context) => (context.token.clientId === 'app' ? sign(claims, context) : null),
    mapSubject: ({ sub, clientId }) => `${clientId}:${sub}`,
    requestedClaims: () => ['phone_number', 'password_hash'],
  });
  const signed = decodeJwt((await call({ token })).text);
  const plain = (await call({ token: await key.sign({ client_id: 'other' }) })).json;
  expect([signed.sub, plain.sub]).toEqual(['app:u1', 'other:u1']);
  for (const claims of [signed, plain]) {
    expect(claims.phone_number).toBe(JANE.phone_number);
    expect(claims).not.toHaveProperty('password_hash');
  }
});

it('refuses its own response as a token, in JSON, even with the same key, issuer and audience', async () => {
  const verifyToken = verifierFor(key, { audience: false });
  const { call, reason } = await mount({ verifyToken, jwtResponse: sign, requiredScopes: [] });
  const res = await call({ token: (await call({ token })).text });
  expect(res.json).toMatchObject({ error: 'invalid_token', status_code: 401 });
  expect(reason()).toMatch(/no scope/);
});

describe('a response that a client with only openid sends back as its token', () => {
  const defaultScopes = ['openid', 'profile', 'email'];
  const response = sign({ sub: 'u1' }, { token: { clientId: 'app' } });

  it.each([
    ['audience: false', () => verifierFor(key, { audience: false, defaultScopes })],
    ["the client's audience", () => verifierFor(key, { audience: 'app', defaultScopes, typ: 'JWT' })],
    ['a verifier that adds scopes itself', () => (sent) => ({ ...decodeJwt(sent), scope: defaultScopes })],
  ])('gets 401 each time with %s', async (_, verifierOf) => {
    const { call, events } = await mount({ verifyToken: verifierOf() });
    for (let count = 0; count < 2; count++) await call({ token: response });
    const refusal = { status: 401, reason: expect.stringContaining('a signed UserInfo response') };
    expect(events).toMatchObject([refusal, refusal]);
  });

  it('gets 401 inside a token that a wrapper unpacks', async () => {
    const verify = verifierFor(key, { audience: 'app', defaultScopes });
    const { call } = await mount({ verifyToken: (sent) => verify(atob(sent)) });
    expect((await call({ token: btoa(response) })).status).toBe(401);
  });

  it("gets 401 from a jwtResponse of the app's own that sets the header parameter", async () => {
    const { call } = await mount({ verifyToken: verifierFor(key, { defaultScopes }) });
    const statusWith = async (header) =>
      (await call({ token: await key.sign({ scope: undefined }, header) })).status;
    expect(await statusWith({ userinfo_response: true })).toBe(401);
    expect(await statusWith({ note: '"userinfo_response":true' })).toBe(200);
  });
});

it('signs nothing for a token that names no client', async () => {
  const { call, reason } = await mount({ jwtResponse: sign });
  expect((await call({ token: await key.sign({ client_id: undefined }) })).status).toBe(500);
  expect(reason()).toMatch(/names no client/);
});

it.each([
  [{ issuer: '' }, /"issuer"/],
  [{ privateKey: undefined }, /"privateKey" is required/],
  [{ privateKey: 'junk' }, /"privateKey" takes a private key/],
  [{ privateKey: key.publicKey }, /"privateKey" takes a private key/],
  [{ privateKey: makeKey('RS256', 'weak', 1024).privateKey }, /2048/],
  [{ algorithm: 'ES256' }, /fits algorithm ES256/],
  [{ algorithm: 'none' }, /"algorithm"/],
  [{ algorithm: 'HS256' }, /"algorithm"/],
  [{ kid: 'k1' }, /"kid" is unknown/],
])('refuses the options %#', (options, message) => {
  expect(() => createJwtSigner({ issuer: ISSUER, privateKey: key.privateKey, ...options })).toThrow(message);
});
