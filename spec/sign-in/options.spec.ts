import { createPublicKey } from 'node:crypto';
import { calculateJwkThumbprint, createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { describe, expect, it, vi } from 'vitest';
import * as entry from '../../lib/sign-in';
import { newPlainAdapter } from '../helpers/adapters';
import { run } from '../helpers/process';
import {
  CLIENTS,
  codeIn,
  COOKIE_SECRET,
  now,
  SIGNING_KEY,
  startSignIn,
  validOptions,
} from '../helpers/sign-in';
import { makeKey } from '../helpers/tokens';
import { warning, watchWarnings } from '../helpers/warnings';

const { createSignIn, createPostgresAdapter } = entry;
const create = (options) => createSignIn(validOptions(options));
const typeError = (text) =>
  expect.objectContaining({ name: 'TypeError', message: expect.stringContaining(text) });
const PEM = SIGNING_KEY.export({ type: 'pkcs8', format: 'pem' });

it('exports two functions, and returns a router and revokeUser', () => {
  expect(Object.keys(entry).sort()).toEqual(['createPostgresAdapter', 'createSignIn']);
  expect(Object.keys(create())).toEqual(['router', 'revokeUser']);
});

it(
  'is loaded by no other entry, and loads oidc-provider only when it is called',
  { tags: 'process' },
  async () => {
    const script = `
    const loaded = (name) => Object.keys(require.cache).some((file) => file.includes(name));
    for (const name of ['index', 'mapper', 'testing']) require('./dist/' + name);
    console.log(loaded('sign-in'));
    require('./sign-in');
    console.log(loaded('sign-in'), loaded('oidc-provider'));`;
    expect(await run(process.execPath, ['-e', script], { env: { NO_COLOR: '1' } })).toBe(
      'false\ntrue false\n',
    );
  },
);

describe('an option', () => {
  it.each(['issuer', 'clients', 'signingKey', 'cookieSecret', 'findUser', 'getLogin', 'showLogin'])(
    '%s is required',
    (name) =>
      expect(() => create({ [name]: undefined })).toThrow(
        typeError(`createSignIn: option "${name}" is required`),
      ),
  );

  it.each(['configuration', 'verifyToken', 'isActive', 'envelope', 'path', 'logout'])(
    '%s is unknown',
    (name) => {
      expect(() => create({ [name]: () => {} })).toThrow(
        typeError(`createSignIn: option "${name}" is unknown`),
      );
    },
  );

  it.each('acr amr auth_time azp jti sid at_hash c_hash s_hash _claim_names _claim_sources'.split(' '))(
    "scopes cannot list an ID token's own %s, but can a name that holds it",
    (name) => {
      expect(() => create({ scopes: { x: [name] } })).toThrow(
        typeError(`createSignIn: option "scopes" cannot list "${name}", which is reserved in an ID token`),
      );
      expect(() => create({ scopes: { x: [`my_${name}`, `${name}_2`] } })).not.toThrow();
    },
  );

  it.each([
    [
      './signing-key.pem',
      "This one cannot be read as a private key. Give the file's whole text, and not its path",
    ],
    [[], 'This one cannot be read'],
    [[PEM, undefined], 'The one at index 1 cannot be read'],
    [[makeKey('ES256').privateKey, PEM], 'The one at index 0 is too short, or is no RSA key'],
  ])('signingKey says what is wrong with it (%#)', (signingKey, problem) => {
    expect(() => create({ signingKey })).toThrow(typeError(`openssl genrsa 2048). ${problem}`));
  });

  const URL_FORM = 'takes a URL such as "https://example.com/oidc", without a query';
  const RSA = 'takes a private RSA key of 2048 bits or more';
  const SECRET = 'takes text of 32 bytes or more';
  const SECONDS = 'takes a whole number of seconds, from 1 to ten years';
  it.each([
    ...['example.com/oidc', ' https://a.example', 'https://a.example/oidc\n'].map((value) => [
      'issuer',
      value,
      URL_FORM,
    ]),
    ...['https://a.example?', 'https://a.example/#', new URL('https://a.example')].map((value) => [
      'issuer',
      value,
      URL_FORM,
    ]),
    ...['http://a.example/oidc', 'https://me:s3cret@a.example', 'https://['].map((value) => [
      'issuer',
      value,
      'takes an https URL',
    ]),
    ...[[], CLIENTS[0], [null]].map((value) => ['clients', value, 'takes a list of one or more clients']),
    ...['s3cret', [], [PEM, undefined], createPublicKey(SIGNING_KEY)].map((value) => [
      'signingKey',
      value,
      RSA,
    ]),
    ...[makeKey('ES256').privateKey, makeKey('RS256', 'k', 1024).privateKey].map((value) => [
      'signingKey',
      value,
      RSA,
    ]),
    ...['s3cret'.padEnd(31, 'x'), ' '.repeat(32), Buffer.alloc(32)].map((value) => [
      'cookieSecret',
      value,
      SECRET,
    ]),
    ...[[], [COOKIE_SECRET, 's3cret']].map((value) => ['cookieSecret', value, SECRET]),
    ['adapter', { query() {} }, 'takes createPostgresAdapter(pool), or another adapter'],
    ['adapter', createPostgresAdapter, 'is createPostgresAdapter itself'],
    ['adapter', async () => newPlainAdapter()(), 'gave no object with the method upsert for Interaction'],
    ['adapter', () => {}, 'gave no object with the method upsert'],
    ...['find', 'consume', 'destroy', 'revokeByGrantId'].map((name) => [
      'adapter',
      newPlainAdapter(() => ({ [name]: true })),
      `gave no object with the method ${name}`,
    ]),
    ['logOut', '/logout', 'takes a function'],
    ...[0, 1.5, '3600', Infinity].map((value) => ['accessTokenSeconds', value, SECONDS]),
    ...[-1, 14 * 86_400_000].map((value) => ['refreshTokenIdleSeconds', value, SECONDS]),
    ['allowInsecureHttp', 'true', 'takes true or false'],
    ['scopes', { profile: ['iss'] }, 'cannot list "iss"'],
    ['fields', { groups: 'teams' }, 'has the key "groups"'],
    ['timeoutMs', 0, 'takes milliseconds'],
    ['maxConcurrent', 0, 'takes a whole number'],
    ['onResult', console, 'takes a function'],
  ])('%s is refused at start-up, without its value (%#)', (name, value, problem) => {
    expect(() => create({ [name]: value })).toThrow(typeError(`createSignIn: option "${name}" ${problem}`));
    expect(() => create({ [name]: value })).not.toThrow('s3cret');
  });

  it.each([
    { issuer: 'http://localhost:3000' },
    { issuer: 'http://[::1]/a/b/' },
    { cookieSecret: 'é'.repeat(16) },
    { accessTokenSeconds: 1, refreshTokenIdleSeconds: 3653 * 86_400 },
    { logOut: undefined, adapter: undefined, accessTokenSeconds: undefined },
    { issuer: 'http://app.lan', allowInsecureHttp: true, adapter: newPlainAdapter() },
  ])('is taken without a warning (%#)', (options) => {
    const warnings = watchWarnings();
    expect([create(options).router, warnings]).toEqual([expect.any(Function), []]);
  });

  it('adapter causes a warning if it is missing off loopback, and only then', async () => {
    // The warning comes once for each copy of the library.
    vi.resetModules();
    const fresh = await import('../../lib/sign-in');
    const warnings = watchWarnings();
    fresh.createSignIn(validOptions());
    fresh.createSignIn(validOptions({ issuer: 'https://a.example', adapter: newPlainAdapter() }));
    expect(warnings).toEqual([]);
    fresh.createSignIn(validOptions({ issuer: 'https://a.example' }));
    expect(warnings).toEqual([warning('SUSPECT_OPTION', /"adapter" is missing.*Pass createPostgresAdapter/)]);
  });

  it("causes no notice of oidc-provider's about a default that is unfit for production", async () => {
    const prints = ['warn', 'info'].map((method) => vi.spyOn(console, method));
    await (await startSignIn()).signIn();
    expect(prints.flatMap(({ mock }) => mock.calls.flat()).join()).not.toMatch(/NOTICE|development/);
  });
});

describe("a client's member", () => {
  const withClient = (change, options) => () =>
    create({ clients: [CLIENTS[1], { ...CLIENTS[0], ...change }], ...options });
  const URLS = 'takes a list of whole URLs';
  const HTTPS = 'takes https URLs without credentials';

  it.each([
    ...['jwks_uri', 'response_types', 'subject_type', 'redirect_uri'].map((name) => [
      name,
      'x',
      'is unknown',
    ]),
    ['client_id', undefined, 'is required'],
    ...['', ' my-app', 'my-app ', 'my-app\n', 7].map((value) => [
      'client_id',
      value,
      'takes printable ASCII',
    ]),
    ['client_id', 'other', 'is that of an earlier client too'],
    ['client_secret', undefined, 'is required, unless token_endpoint_auth_method is "none"'],
    ...['', ' ', 's3cret\n', '\ns3cret', 's3crét'].map((value) => [
      'client_secret',
      value,
      'takes printable ASCII, without a line break',
    ]),
    ['client_name', '', 'takes a non-empty string'],
    ['redirect_uris', undefined, 'is required'],
    ...['https://a.example', [], ['/callback'], [undefined], [new URL('https://a.example')]].map((value) => [
      'redirect_uris',
      value,
      URLS,
    ]),
    ...['https://*.a.example', 'https://a.example/#', 'https://a.example/ '].map((uri) => [
      'redirect_uris',
      [uri],
      URLS,
    ]),
    ...['http://a.example', 'HTTP://a.example', 'https://me:s3cret@a.example'].map((uri) => [
      'redirect_uris',
      ['https://a.example', uri],
      HTTPS,
    ]),
    ['post_logout_redirect_uris', 'https://a.example', URLS],
    ['post_logout_redirect_uris', ['http://a.example'], HTTPS],
    ...[['refresh_token'], ['authorization_code', 'client_credentials']].map((value) => [
      'grant_types',
      value,
      "takes ['authorization_code'] or",
    ]),
    ...[['openid'], 'openid  email', ' openid', 'openid '].map((value) => [
      'scope',
      value,
      'takes names of scopes',
    ]),
    [
      'token_endpoint_auth_method',
      'private_key_jwt',
      'takes one of client_secret_basic, client_secret_post, none',
    ],
    ['application_type', 'spa', 'takes one of web, native'],
  ])('%s is refused at start-up with %o', (name, value, problem) => {
    expect(withClient({ [name]: value })).toThrow(
      typeError(`createSignIn: clients[1]: option "${name}" ${problem}`),
    );
    expect(withClient({ [name]: value })).not.toThrow('s3cr');
  });

  it.each([
    [{ token_endpoint_auth_method: 'none' }, 'option "client_secret" would never be checked'],
    [{ scope: 'openid groups' }, 'scope must only contain'],
    [{ redirect_uris: ['com.example.app:/back'] }, 'redirect_uris must only contain web uris'],
    [{ redirect_uris: ['javascript:alert(1)'], application_type: 'native' }, 'redirect_uris'],
  ])('is refused at start-up in %o', (change, problem) => {
    expect(withClient(change)).toThrow(typeError(`createSignIn: clients[1]: ${problem}`));
  });

  it.each([
    [{ client_id: 'a', client_secret: 'a b', post_logout_redirect_uris: [], scope: 'openid' }],
    [{ client_id: 'My App', client_name: 'Café', token_endpoint_auth_method: 'client_secret_post' }],
    [
      {
        redirect_uris: ['http://localhost:3000/back?a=b'],
        application_type: 'web',
        grant_types: ['authorization_code'],
      },
    ],
    [
      {
        redirect_uris: ['com.example.app:/back?to=http:', 'http://127.0.0.1/back'],
        application_type: 'native',
      },
    ],
    [
      { redirect_uris: ['http://a.lan'], post_logout_redirect_uris: ['http://a.lan'] },
      { allowInsecureHttp: true },
    ],
  ])('is taken in %o', (change, options) => {
    expect(withClient(change, options)).not.toThrow();
  });

  it('client_secret causes a warning if it has a space at an end', () => {
    const warnings = watchWarnings();
    withClient({ client_secret: 's3cret ' })();
    expect(warnings).toEqual([
      {
        code: 'USERINFO_SUSPECT_OPTION',
        message: expect.stringContaining('clients[1]: option "client_secret" starts or ends'),
      },
    ]);
  });
});

describe('signingKey', () => {
  const OTHER_KEY = makeKey('RS256').privateKey;
  const kidOf = (key) => calculateJwkThumbprint(createPublicKey(key).export({ format: 'jwk' }));

  it.each([
    ['PEM', PEM],
    ['bytes', Buffer.from(PEM)],
    ['PKCS 1', SIGNING_KEY.export({ type: 'pkcs1', format: 'pem' })],
    ['PEM with escaped line breaks', PEM.replaceAll('\n', '\\n')],
    ['PEM in base64', Buffer.from(PEM).toString('base64')],
    ['a list that has it twice', [PEM, SIGNING_KEY]],
  ])('has the same kid as %s, and only its public half is published', async (_name, signingKey) => {
    const { json } = await (await startSignIn({ signingKey })).send('/jwks');
    const { n, e } = SIGNING_KEY.export({ format: 'jwk' });
    expect(json.keys).toEqual([{ kty: 'RSA', use: 'sig', kid: await kidOf(SIGNING_KEY), n, e }]);
  });

  it('signs with the first of a list, and any instance that lists a key can vouch for it', async () => {
    const keys = [SIGNING_KEY, OTHER_KEY];
    const instances = [
      await startSignIn({ signingKey: keys }),
      await startSignIn({ signingKey: keys.toReversed() }),
    ];
    for (const [index, { signIn }] of instances.entries()) {
      const { id_token } = await signIn();
      expect(decodeProtectedHeader(id_token)).toMatchObject({ alg: 'RS256', kid: await kidOf(keys[index]) });
      const published = createLocalJWKSet((await instances[1 - index].send('/jwks')).json);
      expect((await jwtVerify(id_token, published)).payload.sub).toBe('u1');
    }
  });
});

describe('cookieSecret', () => {
  const NEW_SECRET = 'another secret, also of 32 bytes or more';

  it.each([
    [[COOKIE_SECRET, NEW_SECRET], [NEW_SECRET, COOKIE_SECRET], true],
    [[NEW_SECRET, COOKIE_SECRET], NEW_SECRET, true],
    [`${COOKIE_SECRET}\n`, COOKIE_SECRET, true],
    [COOKIE_SECRET, NEW_SECRET, false],
  ])('%j lets an instance with %j go on with a sign-in: %s', async (firstSecret, secondSecret, isTaken) => {
    const adapter = newPlainAdapter();
    const first = await startSignIn({ adapter, cookieSecret: firstSecret });
    const second = await startSignIn({ adapter, cookieSecret: secondSecret, issuer: first.base });
    const { text } = await first.authorize({ prompt: 'login' });
    first.state.login.authTime = second.state.login.authTime = now();
    expect(Boolean(codeIn(await first.browser.visit(second.origin + text)))).toBe(isTaken);
  });
});
