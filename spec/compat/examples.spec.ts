import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as client from 'openid-client';
import { expect, it } from 'vitest';
import { email, ok, refused, tryExample } from '../helpers/examples';
import { request } from '../helpers/http';
import { ROOT, run } from '../helpers/process';
import { copyExamples } from './helpers/example-copy';
import { checkOwnTokensExample } from './helpers/own-tokens-example';

const examples = copyExamples();

it('the examples compile under strict', async () => {
  const flags =
    '--ignoreConfig --noEmit --strict --noUncheckedIndexedAccess --skipLibCheck --module node16 --types node';
  const files = readdirSync(examples, { recursive: true }).filter((file) => file.endsWith('.mts'));
  expect(
    await run(join(ROOT, 'node_modules/.bin/tsc'), [...flags.split(' '), ...files], { cwd: examples }),
  ).toBe('');
});

it('own-tokens logs a user in, serves her claims from an embedded PostgreSQL, and refuses her reset token', async () => {
  await checkOwnTokensExample(
    await tryExample(join(examples, 'own-tokens/server.mts'), 3, { DATABASE_URL: '' }),
  );
});

it('oauth-server serves a user who logs in with openid-client, and no other token', async () => {
  const { answers, bodies, output } = await tryExample(join(examples, 'oauth-server/server.mts'), 2, {
    REDIRECT_URI: 'https://app.example/callback',
  });
  expect(bodies).toEqual([ok({ sub: 'u1', ...email }), refused('invalid_token')]);

  const [, secret, password] = /secret (\S+), and jane the password (\S+)/.exec(output);
  const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
  const config = await client.discovery(new URL('/', answers[0].url), 'my-app', secret, undefined, {
    execute,
  });
  const [scope, pkceCodeVerifier] = ['openid profile email', client.randomPKCECodeVerifier()];
  const url = client.buildAuthorizationUrl(config, {
    ...{ redirect_uri: 'https://app.example/callback', scope, state: 's', nonce: 'n' },
    code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: 'S256',
  });
  const logIn = (auth) => request(url.origin, { path: url.pathname + url.search, auth });
  expect((await logIn('jane:wrong')).status).toBe(401);
  const callback = new URL((await logIn(`jane:${password}`)).headers.location);
  const tokens = await client.authorizationCodeGrant(config, callback, {
    pkceCodeVerifier,
    expectedState: 's',
    expectedNonce: 'n',
  });

  const claims = { sub: 'u1', given_name: 'Jane', preferred_username: 'jane', ...email };
  expect(Object.keys(tokens.claims()).sort()).toEqual(['aud', 'exp', 'iat', 'iss', 'nonce', 'sub']);
  expect(await client.fetchUserInfo(config, tokens.access_token, 'u1')).toEqual(ok(claims));

  const withoutSecret = {
    path: '/oauth2/token',
    form: 'grant_type=client_credentials&client_id=my-app&code_verifier=v',
  };
  expect((await request(url.origin, withoutSecret)).json).toEqual({ error: 'invalid_client' });
  const machine = await client.clientCredentialsGrant(config, { scope });
  await client.tokenRevocation(config, tokens.access_token);
  const expired = answers[1].sent.Authorization.split(' ')[1];
  for (const token of [
    expired,
    tokens.access_token,
    tokens.refresh_token,
    tokens.id_token,
    machine.access_token,
  ])
    await expect(client.fetchUserInfo(config, token, 'u1')).rejects.toMatchObject({ status: 401 });
});
