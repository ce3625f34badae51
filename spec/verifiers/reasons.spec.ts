// Refusals whose reason must name the cause.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  createIntrospectionVerifier,
  createJwtSigner,
  createJwtVerifier,
  createProjectResolver,
  createUserInfoRouter,
} from '../../lib';
import { key, mount, project } from '../helpers/endpoint';
import { json, remoteServer } from '../helpers/remote';
import { accessClaims, AUDIENCE, ISSUER, signJson } from '../helpers/tokens';
import { warning, watchWarnings } from '../helpers/warnings';

const SECRET = 's'.repeat(32);
const hmacToken = (claims) => signJson(accessClaims(claims), { alg: 'HS256' }, Buffer.from(SECRET));
const suspect = (text) => [warning('SUSPECT_OPTION', text)];

async function refusal(options, token = 'opaque') {
  const { call, reason } = await mount(options);
  return { ...(await call({ token: await token })), reason: reason() };
}

describe('a mistake in an option is told at start-up, and in the reason', () => {
  // These warnings come once a process, so each spec gets a new copy of the library.
  let createJwtVerifier, createIntrospectionVerifier;
  beforeEach(async () => {
    vi.resetModules();
    ({ createJwtVerifier, createIntrospectionVerifier } = await import('../../lib'));
  });

  it.each([
    ['secret', hmacToken],
    ['publicKey', key.sign],
  ])('for an unset %s', async (name, sign) => {
    const warnings = watchWarnings();
    const { url } = await remoteServer();
    const verifyToken = createJwtVerifier({ issuer: url, audience: AUDIENCE, [name]: undefined });
    const cause = `"${name}" is undefined`;
    expect(warnings).toEqual(suspect(cause));
    expect((await refusal({ verifyToken }, sign({ iss: url }))).reason).toContain(cause);
    expect(() => createJwtVerifier({ issuer: 'no-url', audience: AUDIENCE, [name]: undefined })).toThrow(
      cause,
    );
  });

  it('for a secret that ends in a line break', async () => {
    const warnings = watchWarnings();
    const verifiers = [`${SECRET}\n`, Buffer.from(`${SECRET}\r\n`)].map((secret) =>
      createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, secret }),
    );
    expect(warnings).toEqual(suspect('"secret" ends in a line break'));
    for (const verifyToken of verifiers)
      expect((await refusal({ verifyToken }, hmacToken())).reason).toBe(
        'the signature is not valid (option "secret" ends in a line break)',
      );
  });

  it('for a clientSecret that ends in a line break', async () => {
    const warnings = watchWarnings();
    const { url, hits } = await remoteServer({ '/': json({ error: 'invalid_client' }, 401) });
    const verifyToken = createIntrospectionVerifier({ endpoint: url, clientId: 'c', clientSecret: 's\n' });
    expect(warnings).toEqual(suspect('"clientSecret" ends in a line break'));
    expect((await refusal({ verifyToken })).reason).toContain('line break');
    expect(hits[0].headers.authorization).toBe(`Basic ${btoa('c:s%0A')}`);
  });

  it('but not for an option that is unset beside a key source, or for random bytes', () => {
    const warnings = watchWarnings();
    for (const source of [
      { jwksUri: undefined },
      { jwksUri: ISSUER, secret: undefined },
      { secret: Buffer.alloc(32, 0xff).fill(0x20, 31) },
    ])
      createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, ...source });
    expect(warnings).toEqual([]);
  });
});

it.each([
  ['verifyToken', createJwtVerifier],
  ['verifyToken', createIntrospectionVerifier],
  ['jwtResponse', createJwtSigner],
  ['resolveProject', createProjectResolver],
])('refuses at start-up a %s that is an uncalled factory', (name, factory) => {
  expect(() => createUserInfoRouter(project({ [name]: factory }))).toThrow(
    `"${name}" is ${factory.name} itself`,
  );
});

it.each([
  [{ aud: 'app', scope: undefined }, /audience is `app`.*looks like an ID token/],
  [{ aud: 'app', at_hash: 'h' }, /looks like an ID token/],
  [{ aud: 'another-api' }, /expected `my-api`$/],
  [{ scope: 'openid,email' }, /lacks the scope openid.*a comma/],
  [{ scope: 'email+openid' }, /plus sign/],
  [{ scope: ['openid email'] }, /space inside/],
  [{ scope: 'OpenID' }, /letter case/],
  [{ sub: undefined, username: 'jane' }, /has no sub; its members are .*`username`/],
  [{ sub: undefined, sid: 'jane' }, /`sid`.*lightweight/],
  [{ sub: undefined, userRef: 'jane' }, /has no sub; its members are .*`userRef`/],
  [{ sub: { id: 'jane' } }, /it is an object/],
])('says of a token with %j: %s', async (claims, cause) => {
  const { reason } = await refusal({}, key.sign(claims));
  expect(reason).toMatch(cause);
  expect(reason).not.toContain('jane');
});

it.each([
  ['ya29.c.b0AaekmXq7', /header is not a JSON object; an opaque token needs createIntrospectionVerifier$/],
  ['ory_at_Zk3q.Vb8w', /an opaque token needs/],
  ['v2.local.Zk3qVb8w', /an opaque token needs/],
  ['00D5!AQ4.Zk3q.Vb8w==', /an opaque token needs/],
  ['{{auth.token}}', /it looks like a placeholder/],
])('says of the token %s, which has dots but is no JWT: %s', async (token, reason) => {
  expect(await refusal({}, token)).toMatchObject({ status: 401, reason: expect.stringMatching(reason) });
});

it('does not call a damaged or encrypted JWT opaque', async () => {
  const [header, payload] = (await key.sign()).split('.');
  for (const token of [`${header}.${payload}`, `${header}.AAAA.AAAA`, `${header}..a.b.c`])
    expect(await refusal({}, token)).toMatchObject({
      status: 401,
      reason: expect.not.stringContaining('opaque'),
    });
});

it("says that jose's result needs .payload", async () => {
  const verifyToken = () => ({ payload: accessClaims(), protectedHeader: {} });
  expect(await refusal({ verifyToken })).toMatchObject({
    status: 401,
    reason: expect.stringContaining('.payload'),
  });
});

it('names the required scopes in the description of a 403', async () => {
  const { json, headers } = await refusal({ requiredScopes: ['openid', 'read:user'] }, key.sign());
  expect(json.error_description).toContain('openid read:user');
  expect(headers['www-authenticate']).toContain(`error_description="${json.error_description}"`);
});

it.each([
  [200, { active: 'true' }, 503, /active is a string/],
  [401, { active: false }, 401, /not active/],
  [400, { active: false }, 401, /not active/],
  [401, { active: false, error: 'invalid_client' }, 503, /client credentials/],
  [401, { active: true, token_type: 'Bearer' }, 503, /client credentials/],
  [500, { active: false }, 503, /answered 500/],
])('takes the introspection reply %i %j for a %i', async (replyStatus, reply, status, reason) => {
  const { url } = await remoteServer({ '/': json(reply, replyStatus) });
  const verifyToken = createIntrospectionVerifier({ endpoint: url, clientId: 'c', clientSecret: 's' });
  expect(await refusal({ verifyToken })).toMatchObject({ status, reason: expect.stringMatching(reason) });
});

it.each([
  [{ authMethod: 'private_key_jwt' }, /"privateKey" takes/],
  [
    { authMethod: 'private_key_jwt', privateKey: key.privateKey, clientSecret: 's' },
    /"clientSecret" cannot be used/,
  ],
  [{ authMethod: 'private_key_jwt', privateKey: key.privateKey, algorithm: 'ES256' }, /fits algorithm ES256/],
  [{ privateKey: key.privateKey }, /"privateKey" needs authMethod/],
  [{ clientSecret: 's', assertion: {} }, /"assertion" needs authMethod/],
  [{ authMethod: 'private_key_jwt', privateKey: key.privateKey, assertion: 'a' }, /"assertion" takes/],
  [
    { authMethod: 'private_key_jwt', privateKey: key.privateKey, assertion: { aud: 'a' } },
    /"aud" is unknown/,
  ],
  [{ authMethod: 'private_key_jwt', privateKey: key.privateKey, assertion: { typ: '' } }, /"typ" takes/],
  [{ clientSecret: 's', maxConcurrent: 0 }, /"maxConcurrent" takes/],
])('refuses the introspection options %#', (options, message) => {
  expect(() => createIntrospectionVerifier({ issuer: ISSUER, clientId: 'c', ...options })).toThrow(message);
});

it.each([
  ['c2VjcmV0==', undefined, true],
  ['secret', undefined, false],
  ['c2VjcmV0==', 'client_secret_post', false],
])(
  'mentions form-encoding for the refused secret %s, sent by %s: %s',
  async (clientSecret, authMethod, isNamed) => {
    const { url } = await remoteServer({ '/': json({ error: 'invalid_client' }, 401) });
    const verifyToken = createIntrospectionVerifier({
      endpoint: url,
      clientId: 'c',
      clientSecret,
      authMethod,
    });
    const { reason } = await refusal({ verifyToken });
    expect([reason.includes('Form-encoding'), reason.includes(clientSecret)]).toEqual([isNamed, false]);
  },
);

it.each(['/keys', '/.well-known/openid-configuration'])(
  'names where %s redirects to, without the query',
  async (path) => {
    const { url } = await remoteServer({
      [path]: (req, res) => res.writeHead(301, { location: `${path}/?key=private` }).end(),
    });
    const verifyToken = createJwtVerifier({
      issuer: url,
      audience: AUDIENCE,
      ...(path === '/keys' && { jwksUri: url + path }),
    });
    expect((await refusal({ verifyToken }, key.sign({ iss: url }))).reason).toContain(
      `points to \`${url}${path}/\``,
    );
  },
);

it('says that an empty buffer is no certificate', async () => {
  const token = key.sign({ cnf: { 'x5t#S256': 'x' } });
  expect((await refusal({ getClientCertificate: () => Buffer.alloc(0) }, token)).reason).toContain(
    'none was presented',
  );
});

it("gives as the reason an option's mistake that a hook makes", async () => {
  const resolveProject = () => project({ verifyToken: createJwtVerifier({ issuer: ISSUER }) });
  expect(await refusal({ resolveProject })).toMatchObject({
    status: 500,
    reason: expect.stringContaining('"audience" is required'),
  });
});

it("passes an option's mistake on as the cause, whose stack shows where it was made", async () => {
  const { call, events } = await mount({ resolveProject: () => createJwtVerifier({ issuer: ISSUER }) });
  await call({ token: 'opaque' });
  expect(events[0].cause).toBeInstanceOf(TypeError);
  expect(events[0].cause.stack).toContain('reasons.spec');
});
