import * as client from 'openid-client';
import { afterAll, describe, expect, it } from 'vitest';
import { createIntrospectionVerifier, createJwtSigner, createJwtVerifier } from '../../lib';
import { JANE_CLAIMS, mount } from '../helpers/endpoint';
import { configureClient, RESOURCE, SCOPE, SECRET, signIn, startProvider } from './helpers/provider';
import { makeKey } from '../helpers/tokens';

const [rsa, ec] = [makeKey('RS256'), makeKey('ES256')];
const { url: issuer, close } = await startProvider([rsa, ec]);
afterAll(close);

const byKeys = () => createJwtVerifier({ issuer, audience: RESOURCE });
const byIntrospection = (clientSecret = SECRET) =>
  createIntrospectionVerifier({ issuer, clientId: 'userinfo', clientSecret });

async function setUp(options, metadata) {
  const endpoint = await mount(options);
  return { ...endpoint, config: await configureClient(issuer, endpoint.url, metadata) };
}

const challenged = (scheme, error) => ({
  name: 'WWWAuthenticateChallengeError',
  status: 401,
  cause: expect.arrayContaining([
    { scheme, parameters: expect.objectContaining({ realm: 'userinfo', error }) },
  ]),
});

describe.each([
  ['a JWT', byKeys, { resource: RESOURCE }],
  ['an opaque', byIntrospection, {}],
])('with %s access token', (kind, verifier, parameters) => {
  it('openid-client reads the claims', async () => {
    const { config } = await setUp({ verifyToken: verifier() });
    const tokens = await signIn(config, parameters);
    expect(tokens.access_token.includes('.')).toBe(kind === 'a JWT');
    expect(await client.fetchUserInfo(config, tokens.access_token, tokens.claims().sub)).toMatchObject(
      JANE_CLAIMS,
    );
  });

  it('the ID token, the refresh token and a machine token get a challenge that it parses', async () => {
    const { config } = await setUp({ verifyToken: verifier(), findUser: () => ({}) });
    const { id_token, refresh_token } = await signIn(config, parameters);
    const machine = await client.clientCredentialsGrant(config, { ...parameters, scope: SCOPE });
    for (const token of [id_token, refresh_token, machine.access_token]) {
      await expect(client.fetchUserInfo(config, token, 'u1')).rejects.toMatchObject(
        challenged('bearer', 'invalid_token'),
      );
    }
  });

  it('a DPoP-bound token works with its key only', async () => {
    const { config } = await setUp({ verifyToken: verifier(), dpop: true });
    const handle = async () => ({ DPoP: client.getDPoPHandle(config, await client.randomDPoPKeyPair()) });
    const own = await handle();
    const { access_token, token_type } = await signIn(config, parameters, own);
    const read = (options) => client.fetchUserInfo(config, access_token, 'u1', options);

    expect(token_type).toBe('dpop');
    expect(await read(own)).toMatchObject(JANE_CLAIMS);
    await expect(read()).rejects.toMatchObject(challenged('bearer', 'invalid_token'));
    await expect(read(await handle())).rejects.toMatchObject(challenged('dpop', 'invalid_dpop_proof'));
  });
});

it('refuses an opaque token once it is revoked', async () => {
  const { config } = await setUp({ verifyToken: byIntrospection() });
  const { access_token } = await signIn(config);
  await client.fetchUserInfo(config, access_token, 'u1');
  await client.tokenRevocation(config, access_token);
  await expect(client.fetchUserInfo(config, access_token, 'u1')).rejects.toMatchObject(
    challenged('bearer', 'invalid_token'),
  );
});

it('answers 503 when the provider refuses our secret', async () => {
  const { config, call, reason } = await setUp({ verifyToken: byIntrospection('wrong') });
  expect((await call({ token: (await signIn(config)).access_token })).status).toBe(503);
  expect(reason()).toMatch(/refused our client credentials/);
});

it.each([
  ['RS256', rsa],
  ['PS256', rsa],
  ['ES256', ec],
])('openid-client verifies a response signed with %s', async (algorithm, key) => {
  const readSignedBy = async ({ privateKey }) => {
    const jwtResponse = createJwtSigner({ issuer, privateKey, keyId: key.kid, algorithm });
    const { config } = await setUp(
      { verifyToken: byIntrospection(), jwtResponse },
      { userinfo_signed_response_alg: algorithm },
    );
    return client.fetchUserInfo(config, (await signIn(config)).access_token, 'u1');
  };
  expect(await readSignedBy(key)).toMatchObject({ ...JANE_CLAIMS, iss: issuer, aud: 'app' });
  await expect(readSignedBy(makeKey(algorithm))).rejects.toMatchObject({
    cause: { message: expect.stringMatching(/signature/) },
  });
});

it.each([
  ['RS256', rsa, { issuer }],
  ['PS256', rsa, { issuer }],
  ['ES256', ec, { endpoint: `${issuer}/token/introspection` }],
])('authenticates introspection by private_key_jwt with %s', async (algorithm, key, where) => {
  const statusesWith = async ({ pem }) => {
    const credentials = {
      clientId: 'keyed',
      authMethod: 'private_key_jwt',
      privateKey: pem.privateKey,
      keyId: key.kid,
      algorithm,
    };
    const { config, call } = await setUp({
      verifyToken: createIntrospectionVerifier({ ...where, ...credentials }),
    });
    const { access_token, refresh_token } = await signIn(config);
    const answers = await Promise.all([access_token, refresh_token].map((token) => call({ token })));
    return answers.map(({ status }) => status);
  };
  expect(await statusesWith(key)).toEqual([200, 401]);
  expect(await statusesWith(makeKey(algorithm))).toEqual([503, 503]);
});

it.each([-3600, 3600])(
  'with nonces, openid-client needs one retry when its clock is %i s off',
  async (skew) => {
    const { config, url, events } = await setUp({
      verifyToken: byIntrospection(),
      dpop: { nonceSecret: 's'.repeat(32) },
    });
    const keyPair = await client.randomDPoPKeyPair();
    const { access_token } = await signIn(config, {}, { DPoP: client.getDPoPHandle(config, keyPair) });
    const skewed = await configureClient(issuer, url, { [client.clockSkew]: skew });
    const DPoP = client.getDPoPHandle(skewed, keyPair);
    for (let count = 0; count < 2; count++)
      expect(await client.fetchUserInfo(skewed, access_token, 'u1', { DPoP })).toMatchObject(JANE_CLAIMS);
    expect(events.map(({ error }) => error)).toEqual(['use_dpop_nonce', undefined, undefined]);
  },
);
