import { calculateJwkThumbprint } from 'jose';
import { describe, expect, it, vi } from 'vitest';
import { UnavailableError } from '../../lib';
import { stopClock } from '../helpers/clock';
import { dpopClient, proofClaims, withProof } from '../helpers/dpop';
import { JANE_CLAIMS, key, mount, throwing } from '../helpers/endpoint';
import { encode, makeKey, now, signJson, signUnchecked } from '../helpers/tokens';

const ALGS = 'algs="RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519"';
const HTU = 'http://api.example/oauth2/userinfo';
const host = { host: 'api.example' };

const [client, other] = [await dpopClient(), await dpopClient()];
const token = await key.sign({ cnf: { jkt: client.jkt } });
const unbound = await key.sign();
const prove = (claims, header) => client.prove(token, HTU, claims, header);

async function setUp(options = {}, hostOptions = {}) {
  const endpoint = await mount({ dpop: true, ...options }, hostOptions);
  const send = async (proof, { token: sent = token, headers, ...init } = {}) =>
    endpoint.call({ ...withProof(sent, await proof, { ...host, ...headers }), ...init });
  return { ...endpoint, send };
}

describe('accepts', () => {
  it.each(['ES256', 'RS256', 'PS256', 'EdDSA', 'Ed25519'])('a proof signed with %s', async (alg) => {
    const signer = await dpopClient(alg);
    const bound = await key.sign({ typ: 'DPoP', cnf: { jkt: signer.jkt, 'kc-jkt-type': 'DPoP' } });
    const proof = signer.prove(bound, HTU, {}, { jwk: signer.key.jwk });
    expect((await (await setUp()).send(proof, { token: bound })).json).toMatchObject(JANE_CLAIMS);
  });

  it.each([
    [{ htm: 'POST' }, { method: 'POST' }],
    [{ htm: 'HEAD' }, { method: 'HEAD' }],
    [{}, { headers: { authorization: `dpop ${token}` } }],
    [{}, { headers: { authorization: `DPoP \t ${token}` } }],
    [{}, { path: '/oauth2/userinfo?x=1' }],
    [{}, { path: HTU }],
    [{ htu: 'HTTP://API.example:80/oauth2/./%75serinfo?a#b' }, {}],
  ])('a proof with %j for the request %#', async (claims, init) => {
    expect((await (await setUp()).send(prove(claims), init)).status).toBe(200);
  });

  it('a proof to the edges of its time', async () => {
    stopClock();
    const { send } = await setUp({ dpop: { maxAgeSeconds: 30 } });
    const statusAt = async (seconds) => (await send(prove({ iat: now() + seconds }))).status;
    expect(await Promise.all([-31, -30, 60, 61].map(statusAt))).toEqual([401, 200, 200, 401]);
  });

  it('an unbound bearer token beside bound ones', async () => {
    expect((await (await setUp()).call({ token: unbound })).status).toBe(200);
  });
});

describe('refuses', () => {
  const secret = Buffer.alloc(32, 1);
  const claims = () => proofClaims(token, HTU);

  it.each([
    ['two DPoP headers', () => Promise.all([prove(), prove()]), /one DPoP header, got 2/],
    ['no DPoP header', () => [], /one DPoP header, got 0/],
    ['a proof that is no JWT', () => 'junk', /not a JWT/],
    ['a proof over 8 KiB', () => prove({ pad: 'x'.repeat(7000) }), /8 KiB/],
    ...['jti', 'htm', 'htu', 'iat', 'ath'].map((name) => [
      `no ${name}`,
      () => prove({ [name]: undefined }),
      `${name} is missing`,
    ]),
    ['an iat as text', () => prove({ iat: String(now()) }), /: iat is missing or of the wrong type/],
    ['an empty jti', () => prove({ jti: '' }), /: jti is missing/],
    ['a relative htu', () => prove({ htu: '/oauth2/userinfo' }), /htu is not a URL/],
    ...[['dpop+jwt'], 'x-dpop+jwt', 'dpop+jwt2'].map((typ) => [
      `the typ ${JSON.stringify(typ)}`,
      () => prove({}, { typ }),
      /typ is/,
    ]),
    ['another typ', () => prove({}, { typ: 'JWT' }), /typ is `JWT`/],
    ['alg none', () => `${encode({ ...client.header, alg: 'none' })}.${encode(claims())}.`, /alg is `none`/],
    [
      'a symmetric alg',
      () => signJson(claims(), { ...client.header, alg: 'HS256' }, secret),
      /alg is `HS256`, expected RS256, RS384/,
    ],
    [
      'an alg that the key does not fit',
      () => signUnchecked(claims(), { ...client.header, alg: 'RS256' }, key.privateKey),
      /does not fit/,
    ],
    ['an unknown crit', () => `${encode({ ...client.header, crit: ['x'] })}.${encode(claims())}.AA`, /crit/],
    ["another key's signature", () => other.prove(token, HTU, {}, client.header), /signature/],
    ['no key', () => prove({}, { jwk: undefined }), /not a public key/],
    ['a key of an unknown type', () => prove({}, { jwk: { kty: 'XY' } }), /not a public key/],
    [
      'a key with a member that is not text',
      () => prove({}, { jwk: { ...client.key.bareJwk, y: 1 } }),
      /not a public key/,
    ],
    [
      'a private key',
      () => prove({}, { jwk: client.key.privateKey.export({ format: 'jwk' }) }),
      /not a public key/,
    ],
    [
      'a symmetric key',
      () => prove({}, { jwk: { kty: 'oct', k: secret.toString('base64url') } }),
      /not a public key/,
    ],
    ['another method', () => prove({ htm: 'get' }), /htm is `get`/],
    ...[`${HTU}/`, HTU.replace('http', 'https'), HTU.replace('api', 'b'), HTU.replace('2/', '2%2F')].map(
      (htu) => [`the htu ${htu}`, () => prove({ htu }), /htu is/],
    ),
    ['an old proof', () => prove({ iat: now() - 61 }), /too old/],
    ['an expired proof', () => prove({ exp: now() - 1 }), /too old/],
    ['a future proof', () => prove({ iat: now() + 120 }), /future/],
    ["another token's proof", () => client.prove(unbound, HTU), /ath/],
    ["another key's proof", () => other.prove(token, HTU), /bound to another key/],
  ])('%s, and stores nothing', async (_, make, why) => {
    const claim = vi.fn(() => true);
    const { send, reason } = await setUp({ dpop: { replayStore: { claim } } });
    const res = await send(make());
    expect(res.json).toMatchObject({ status_code: 401, error: 'invalid_dpop_proof' });
    expect(res.headers['www-authenticate']).toContain(
      `DPoP realm="userinfo", ${ALGS}, error="invalid_dpop_proof"`,
    );
    expect(reason()).toMatch(why);
    expect(claim).not.toHaveBeenCalled();
  });

  it('a key that is not on its curve, even the one that the token is bound to', async () => {
    const jwk = { ...client.key.bareJwk, y: other.key.bareJwk.y };
    const bound = await key.sign({ cnf: { jkt: await calculateJwkThumbprint(jwk) } });
    const { send, reason } = await setUp();
    expect((await send(client.prove(bound, HTU, {}, { jwk }), { token: bound })).status).toBe(401);
    expect(reason()).toMatch(/not a public key/);
  });

  it('a weak key, even the one that the token is bound to', async () => {
    const weak = await dpopClient('RS256', makeKey('RS256', 'weak', 1024));
    const bound = await key.sign({ cnf: { jkt: weak.jkt } });
    const { send, reason } = await setUp();
    await send(signUnchecked(proofClaims(bound, HTU), weak.header, weak.key.privateKey), { token: bound });
    expect(reason()).toMatch(/weak/);
  });

  it.each([{ token }, { form: `access_token=${token}` }])(
    'a bound token sent as a bearer token (%#)',
    async (init) => {
      const dpop = await prove({ htm: init.form ? 'POST' : 'GET' });
      const { call, reason } = await setUp();
      const res = await call({ ...init, headers: { ...host, dpop } });
      expect(reason()).toMatch(/sent as a bearer token/);
      expect(res.headers['www-authenticate']).toMatch(
        /^Bearer realm="userinfo", error="invalid_token", .*, DPoP realm/,
      );
    },
  );

  it('an unbound token sent as DPoP', async () => {
    const { send, reason } = await setUp();
    const res = await send(client.prove(unbound, HTU), { token: unbound });
    expect(reason()).toMatch(/sent under the DPoP scheme/);
    expect(res.headers['www-authenticate']).toMatch(
      /^DPoP .*error="invalid_token", .*, Bearer realm="userinfo"$/,
    );
  });

  it('every bearer token when DPoP is required', async () => {
    const { call, send, reason } = await setUp({ dpop: { required: true } });
    expect((await call({ token: unbound })).json.error).toBe('invalid_token');
    expect(reason()).toMatch(/dpop.required is set/);
    expect((await call()).headers['www-authenticate']).toBe(`DPoP realm="userinfo", ${ALGS}`);
    expect((await send(prove())).status).toBe(200);
  });
});

it('offers both schemes to a request without a token', async () => {
  const res = await (await setUp()).call();
  expect(res.headers['www-authenticate']).toBe(`Bearer realm="userinfo", DPoP realm="userinfo", ${ALGS}`);
});

it.each([
  ['DPoP', 'invalid_request'],
  [`X-DPoP ${token}`, 'unauthorized'],
  [`X-Bearer ${unbound}`, 'unauthorized'],
])('finds no token in a header without one, or with another scheme (%#)', async (authorization, error) => {
  const res = await (await setUp()).send(prove(), { headers: { authorization } });
  expect(res.json.error).toBe(error);
});

describe('replay', () => {
  it('lets one of many simultaneous uses through', async () => {
    const { send } = await setUp();
    const proof = await prove();
    const answers = await Promise.all(Array.from({ length: 20 }, () => send(proof)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, ...Array(19).fill(401)]);
  });

  it('knows a proof in its other valid spellings', async () => {
    const ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
    const proof = await prove();
    const signature = Buffer.from(proof.split('.')[2], 'base64url').toString('hex');
    const negated =
      signature.slice(0, 64) + (ORDER - BigInt(`0x${signature.slice(64)}`)).toString(16).padStart(64, '0');
    const spellings = [
      proof.replace(/[^.]+$/, Buffer.from(negated, 'hex').toString('base64url')),
      // The last character has spare bits.
      proof.slice(0, -1) + String.fromCharCode(proof.charCodeAt(proof.length - 1) + 1),
    ];
    const { send, reason } = await setUp();
    expect((await send(proof)).status).toBe(200);
    for (const spelling of spellings) {
      await send(spelling);
      expect(reason()).toMatch(/already used/);
    }
  });

  it('remembers a proof for as long as it is fresh', async () => {
    const advance = stopClock();
    const { send, reason } = await setUp();
    const proof = await prove({ iat: now() + 10 });
    await send(proof);
    advance(70_000);
    await send(proof);
    expect(reason()).toMatch(/already used/);
  });

  it('is not outwaited by a slow hook', async () => {
    const advance = stopClock();
    const isActive = vi.fn(() => true);
    const { send, reason } = await setUp({ isActive });
    const proof = await prove();
    expect((await send(proof)).status).toBe(200);
    isActive.mockImplementation(() => (advance(70_000), true));
    expect((await send(proof)).status).toBe(401);
    expect(reason()).toMatch(/became too old/);
  });

  it("keeps one client's jti from using up another's", async () => {
    const { send } = await setUp();
    const second = await key.sign({ cnf: { jkt: other.jkt } });
    expect((await send(prove({ jti: '1' }))).status).toBe(200);
    expect((await send(other.prove(second, HTU, { jti: '1' }), { token: second })).status).toBe(200);
  });

  it.each([{ verifyToken: () => null }, { isActive: () => false }, { requiredScopes: ['admin'] }])(
    'stores nothing for a token that %o refuses',
    async (options) => {
      const claim = vi.fn(() => true);
      await (await setUp({ ...options, dpop: { replayStore: { claim } } })).send(prove());
      expect(claim).not.toHaveBeenCalled();
    },
  );

  it('gives a store a short key and whole seconds', async () => {
    stopClock();
    const claim = vi.fn(async () => true);
    await (
      await setUp({ dpop: { replayStore: { claim } } })
    ).send(prove({ jti: 'x'.repeat(1000), iat: now() - 0.5 }));
    expect(claim.mock.calls).toEqual([[expect.stringMatching(/^[\w-]{43}$/), 70]]);
  });

  it.each([
    [503, throwing(new Error('down'))],
    [503, () => Promise.reject(new Error('down'))],
    [500, () => 'OK'],
  ])('answers %i when the store fails (%#)', async (status, claim) => {
    expect((await (await setUp({ dpop: { replayStore: { claim } } })).send(prove())).status).toBe(status);
  });

  const down = new Error('down');
  it.each([
    [throwing(down), { reason: 'dpop.replayStore failed', cause: down }],
    [throwing(new UnavailableError('Redis is away')), { reason: 'Redis is away' }],
    [() => 'OK', { reason: 'dpop.replayStore.claim returned a string, expected true or false' }],
    [() => new Promise(() => {}), { reason: expect.stringContaining('dpop.replayStore') }],
  ])('tells the operator how the store failed (%#)', async (claim, event) => {
    const { send, events } = await setUp({ dpop: { replayStore: { claim } }, timeoutMs: 200 });
    await send(prove());
    expect(events).toMatchObject([event]);
  });
});

describe('htu', () => {
  const trusting = { before: (app) => app.set('trust proxy', 'loopback') };
  const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'public.example:8443, inner' };
  const PUBLIC = 'https://public.example:8443/oauth2/userinfo';

  it('includes the mount prefix', async () => {
    const { send } = await setUp({}, { prefix: '/auth' });
    const path = '/auth/oauth2/userinfo';
    expect((await send(prove({ htu: `http://api.example${path}` }), { path })).status).toBe(200);
    expect((await send(prove(), { path })).status).toBe(401);
  });

  it.each([
    [200, trusting],
    [401, {}],
  ])("gives %i for a proxy's headers, as trust proxy says", async (status, hostOptions) => {
    const { send } = await setUp({}, hostOptions);
    expect((await send(prove({ htu: PUBLIC }), { headers: forwarded })).status).toBe(status);
  });

  it.each([
    ['a trusted proxy', 'loopback', [200, 401]],
    ['another address than the trusted one', '192.0.2.1', [401, 200]],
    ['anyone, without trust proxy', false, [401, 200]],
  ])('takes X-Forwarded-Host alone from %s only', async (_, trusted, expected) => {
    const { send } = await setUp({}, { before: (app) => app.set('trust proxy', trusted) });
    const statusFor = async (htu) =>
      (await send(prove({ htu }), { headers: { 'x-forwarded-host': 'public.example' } })).status;
    expect([await statusFor('http://public.example/oauth2/userinfo'), await statusFor(HTU)]).toEqual(
      expected,
    );
  });

  it('is what publicUrl says, whatever the headers do', async () => {
    const { send } = await setUp({ dpop: { publicUrl: async () => new URL(PUBLIC) } });
    expect((await send(prove({ htu: PUBLIC }))).status).toBe(200);
    expect((await send(prove())).status).toBe(401);
    expect((await (await setUp({ dpop: { publicUrl: () => '/userinfo' } })).send(prove())).status).toBe(500);
  });

  it.each([
    [{ host: 'api.example/pay?' }, 'http://api.example/pay'],
    [{ host: 'api.example\\pay#' }, 'http://api.example/pay'],
    [{ host: 'api.example/other' }, 'http://api.example/other/oauth2/userinfo'],
    [{ 'x-forwarded-host': 'api.example/pay#' }, 'http://api.example/pay'],
    [{ 'x-forwarded-proto': 'http://api.example/pay?' }, 'http://api.example/pay'],
    [{ host: 'api.example:99999' }, HTU],
  ])('cannot be bent by %j', async (headers, htu) => {
    const res = await (await setUp({}, trusting)).send(prove({ htu }), { headers });
    expect(res.json.error).toBe('invalid_dpop_proof');
  });
});

describe("the request's URL", () => {
  const proofFor = (htu) => prove({ htu });

  it('may have an IPv6 address for its host', async () => {
    const { send } = await setUp();
    const headers = { host: '[2001:db8::1]:8080' };
    expect((await send(proofFor('http://[2001:db8::1]:8080/oauth2/userinfo'), { headers })).status).toBe(200);
  });

  it('has the first forwarded host, without the space after it', async () => {
    const { send } = await setUp({}, { before: (app) => app.set('trust proxy', 'loopback') });
    const headers = { host: 'inner.example', 'x-forwarded-host': 'api.example , proxy.example' };
    expect((await send(prove(), { headers })).status).toBe(200);
  });

  it('is named in the reason when its origin cannot be read', async () => {
    const { send, reason } = await setUp();
    expect((await send(prove(), { headers: { host: 'x@http://api.example' } })).status).toBe(401);
    expect(reason()).toContain("htu cannot be checked, because the request's origin is");
  });

  it('may come from publicUrl as plain http', async () => {
    const { send } = await setUp({ dpop: { publicUrl: () => HTU } });
    expect((await send(prove())).status).toBe(200);
  });

  it.each(['/oauth2/userinfo', 'http://', 'ftp://api.example/?http:'])(
    "is the app's fault when publicUrl returns %s",
    async (url) => {
      const { send, reason } = await setUp({ dpop: { publicUrl: () => url } });
      expect((await send(prove())).status).toBe(500);
      expect(reason()).toMatch(/dpop\.publicUrl returned .* an absolute URL/);
    },
  );

  it('blames publicUrl for what it throws', async () => {
    const { send, reason } = await setUp({ dpop: { publicUrl: throwing(new Error('broken')) } });
    expect((await send(prove())).status).toBe(500);
    expect(reason()).toContain('dpop.publicUrl threw');
  });
});

it.each([0, -1, '60'])('refuses a maxAgeSeconds of %j at start-up', async (maxAgeSeconds) => {
  await expect(setUp({ dpop: { maxAgeSeconds } })).rejects.toThrow('a number of seconds above 0');
});
