import { decodeProtectedHeader } from 'jose';
import * as client from 'openid-client';
import { expect, it, onTestFinished } from 'vitest';
import { listen, request } from '../support/http';
import { launchScript } from '../support/process';

/** Starts an example, and makes the requests of the curl commands that it prints. */
async function tryExample(name, count) {
  const example = launchScript(`examples/${name}.mts`, { PORT: '0' });
  onTestFinished(() => example.stop());
  await example.printed(new RegExp(`(\\ncurl .*\\n[^]*){${count}}`));
  const answers = [];
  for (const [, url, flags] of example.output.matchAll(/^curl (\S+)((?: -H "[^"$`\\]+")+)$/gm)) {
    const headers = Object.fromEntries(
      [...flags.matchAll(/"([\w-]+): (.+?)"/g)].map((match) => match.slice(1)),
    );
    answers.push({ ...(await request(url, { path: new URL(url).pathname, headers })), url, sent: headers });
  }
  expect(example.output).not.toContain('Warning');
  return { answers, bodies: answers.map(({ json }) => json), output: example.output };
}

const ok = (claims) => ({ ...claims, request_id: expect.any(String), status_code: 200 });
const refused = (error) => expect.objectContaining({ error });
const email = { email: 'jane@example.com', email_verified: true };

it('the demo prints commands for claims, a narrower scope, the per-project path and a refusal', async () => {
  const { answers, bodies } = await tryExample('demo', 4);
  expect(bodies).toEqual([
    ok({ sub: 'user-1', name: 'Jane Doe', given_name: 'Jane', family_name: 'Doe', ...email }),
    ok({ sub: 'user-1', ...email }),
    ok({
      sub: 'user-2',
      name: 'John Doe',
      locale: 'en-GB',
      phone_number: '+15555550100',
      phone_number_verified: false,
    }),
    refused('insufficient_scope'),
  ]);
  expect(answers[2].url).toMatch(/^http:\/\/127.0.0.1:\d+\/v1\/public\//);
  expect(decodeProtectedHeader(answers[0].sent.Authorization.split(' ')[1]).alg).toBe('RS256');
});

it('the demo says so when its port is in use', async () => {
  const { port } = new URL((await listen(() => {})).url);
  const demo = launchScript('examples/demo.mts', { PORT: port });
  expect(await demo.exited).toBe(1);
  expect(demo.output).toContain(`Port ${port} is in use`);
});

it('row-lookup maps a row, and refuses a disabled user', async () => {
  expect((await tryExample('row-lookup', 2)).bodies).toEqual([
    ok({ sub: '1', given_name: 'Jane', ...email, groups: ['billing'] }),
    refused('invalid_token'),
  ]);
});

it('many-projects keeps its projects apart', async () => {
  expect((await tryExample('many-projects', 3)).bodies).toEqual([
    ok({ sub: 'u1', email: 'a@shop.example' }),
    ok({ sub: 'u1', email: 'b@blog.example' }),
    refused('invalid_token'),
  ]);
});

it('encrypted signs and encrypts for one client only', async () => {
  const { answers, output } = await tryExample('encrypted', 2);
  expect(JSON.parse(/The bank reads: (.*)/.exec(output)[1])).toMatchObject({
    email: email.email,
    aud: 'bank',
  });
  expect(answers[0].headers['content-type']).toBe('application/jwt');
  expect(decodeProtectedHeader(answers[0].text)).toMatchObject({ enc: 'A256GCM', cty: 'JWT' });
  expect(answers[1].json).toEqual(ok({ sub: 'test-user', email: email.email }));
});

it('oauth-server serves a user who logs in with openid-client, and no other token', async () => {
  const { answers, bodies, output } = await tryExample('oauth-server/server', 2);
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

  const claims = { sub: 'u1', given_name: 'Jane', ...email };
  expect(tokens.claims()).toMatchObject(claims);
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

it('unit-test passes', async () => {
  const tests = launchScript('examples/unit-test.mts');
  expect(await tests.exited).toBe(0);
  expect(tests.output).toMatch(/pass 2\b/);
});
