// The options for an app that signs its own tokens.
import jwt from 'jsonwebtoken';
import { describe, expect, it, vi } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier } from '../../../lib';
import { stopClock } from '../../helpers/clock';
import { JANE, JANE_CLAIMS, key, mount } from '../../helpers/endpoint';
import { json, keySet, remoteServer } from '../../helpers/remote';
import { signatureChecksIn } from '../../helpers/token-cache';
import { AUDIENCE, ISSUER, now, signJson } from '../../helpers/tokens';
import { watchWarnings } from '../../helpers/warnings';

const [SECRET, OLD_SECRET] = ['s'.repeat(32), 'o'.repeat(32)];
const OWN = { secret: SECRET, issuer: false, audience: false, defaultScopes: ['openid', 'profile', 'email'] };
const LABELS =
  `type purpose kind use tty tokenUse token_kind tokenKind tokenName token_name tokenType TokenType
  oi_tkn_typ token_usage token_use typ token_type`.split(/\s+/);

const sign = (claims, secret = SECRET) =>
  signJson({ exp: now() + 60, ...claims }, { alg: 'HS256' }, Buffer.from(secret));

/** Sends a token three times, and checks that the cache, which serves the last if the verifier accepts it, makes no difference. */
async function answerWith(verifyToken, token) {
  const { call, events } = await mount({ verifyToken, findUser: () => JANE, envelope: false });
  const answers = [await call({ token: await token }), await call({ token: await token })];
  const checks = await signatureChecksIn(async () => answers.push(await call({ token: await token })));
  const isAccepted = await verifyToken(await token).then(Boolean, () => false);
  if (isAccepted) expect(checks).toBe(0);
  for (const index of [1, 2])
    expect([answers[index].json, events[index].reason]).toEqual([answers[0].json, events[0].reason]);
  return { status: answers[0].status, json: answers[0].json, reason: events[0].reason };
}
const answer = (claims, options) => answerWith(createJwtVerifier({ ...OWN, ...options }), sign(claims));
const refusal = (reason) => ({ status: 401, reason: expect.stringMatching(reason) });

it('serves a token from jsonwebtoken, without a warning', async () => {
  const warnings = watchWarnings();
  const token = jwt.sign({ sub: 'u1', username: 'jane' }, SECRET, { expiresIn: '1h' });
  expect([(await answerWith(createJwtVerifier(OWN), token)).json, warnings]).toEqual([JANE_CLAIMS, []]);
});

it.each([
  [{ exp: undefined }, /exp is missing/],
  [{ exp: 1 }, /expired/],
])('still refuses %o', async (claims, reason) => {
  expect(await answer({ sub: 'u1', ...claims })).toMatchObject(refusal(reason));
});

describe('issuer: false', () => {
  it.each(['other', '', 'false', 'undefined', false, null, 0, []])('refuses an iss of %o', async (iss) => {
    expect(await answer({ sub: 'u1', iss })).toMatchObject(refusal(/expected none \(issuer: false\)$/));
  });

  it('does not go on to the path when a claim with that very name holds no id', async () => {
    const claims = { 'user.id': null, user: { id: 'u1' } };
    expect(await answer(claims, { subjectClaim: 'user.id' })).toMatchObject(refusal(/not an id/));
  });

  it('is named when a token has no iss, and only then', async () => {
    expect(await answer({ sub: 'u1' }, { issuer: ISSUER })).toMatchObject(refusal(/set issuer: false/));
    expect((await answer({ sub: 'u1', iss: 'x' }, { issuer: ISSUER })).reason).not.toContain('false');
  });

  it('does not call a token without an audience an ID token', async () => {
    expect(await answer({ sub: 'u1' }, { audience: AUDIENCE })).toMatchObject(refusal(/expected `my-api`$/));
  });

  it('takes any key source, but no key that is for a named issuer', async () => {
    const { url } = await remoteServer({ '/': keySet(key) });
    const statusWith = async (source) =>
      (
        await answerWith(
          createJwtVerifier({ issuer: false, audience: AUDIENCE, ...source }),
          key.sign({ iss: undefined }),
        )
      ).status;
    for (const source of [{ publicKey: key.publicKey }, { jwks: { keys: [key.jwk] } }, { jwksUri: url }])
      expect(await statusWith(source)).toBe(200);
    expect(await statusWith({ jwks: { keys: [{ ...key.jwk, issuer: '{tenantid}' }] } })).toBe(401);
  });
});

describe('subjectClaim', () => {
  it.each([
    ['id', { id: 7 }, '7'],
    ['id', { id: 0 }, '0'],
    ['uid', { uid: 'u1', sub: 'jane@example.com' }, 'u1'],
    ['sub', { sub: 7 }, '7'],
    ['user.id', { 'user.id': 'u1', user: { id: 'u2' } }, 'u1'],
    ['user.id', { user: { id: 7 }, sub: 'other' }, '7'],
    ['data.user.id', { data: { user: { id: 'u1' } } }, 'u1'],
    ['sub.id', { sub: { id: 'u1' } }, 'u1'],
    ['https://example.com/id', { 'https://example.com/id': 'u1' }, 'u1'],
  ])('reads %s of %j as %j', async (subjectClaim, claims, sub) => {
    expect((await answer(claims, { subjectClaim })).json).toEqual({ ...JANE_CLAIMS, sub });
    expect((await createJwtVerifier({ ...OWN, subjectClaim })(await sign(claims))).sub).toBe(sub);
  });

  it.each([null, '', ' ', true, ['u1'], { id: 'u1' }, 2 ** 53])('refuses an id of %o', async (id) => {
    expect(await answer({ sub: 'u1', id }, { subjectClaim: 'id' })).toMatchObject(
      refusal(/`id` is .* not an id \(subjectClaim\)$/),
    );
  });

  it.each([
    'id',
    'constructor',
    '__proto__',
    'user.uid',
    'user.',
    'user.id.length',
    'user.constructor.name',
    'ids.0',
    'ids.length',
    'none.id',
  ])('refuses a token without %s, though it has a sub', async (subjectClaim) => {
    expect(
      await answer({ sub: 'u1', user: { id: 'u1' }, ids: ['u1'], none: null }, { subjectClaim }),
    ).toMatchObject(refusal(/is missing \(subjectClaim\)$/));
  });

  it('is named when a token has no sub', async () => {
    const { status, reason } = await answer({ userId: 7 });
    expect([status, reason]).toEqual([401, expect.stringMatching(/`userId`.*subjectClaim/)]);
    expect(reason).not.toMatch(/defaultScopes|Keycloak/);
  });

  it.each([
    [{ uid: 7 }, { status: 200, json: { sub: '7' } }],
    [{ uid: null }, refusal(/subjectClaim/)],
    [{}, refusal(/subjectClaim/)],
    [{ ext: { uid: 7 } }, { status: 200, json: { sub: '7' } }, 'ext.uid'],
  ])('reads the introspection reply %j', async (members, result, subjectClaim = 'uid') => {
    const reply = { active: true, token_type: 'Bearer', scope: 'openid', sub: 'jane', ...members };
    const { url, hits } = await remoteServer({ '/': json(reply) });
    const options = {
      endpoint: url,
      clientId: 'c',
      clientSecret: 's',
      subjectClaim,
      cacheTtlMs: 60_000,
    };
    expect(await answerWith(createIntrospectionVerifier(options), 'opaque')).toMatchObject(result);
    if (result.status === 200) expect(hits).toHaveLength(1);
  });
});

describe('defaultScopes', () => {
  it.each([
    [{ scope: null, scp: null }, 200, JANE_CLAIMS],
    [{ scope: 'openid' }, 200, { sub: 'u1' }],
    [{ scp: ['openid'] }, 200, { sub: 'u1' }],
    [{ scope: 'openid', type: 'admin' }, 200, { sub: 'u1' }],
    ...[{ scope: 'password-reset' }, { scope: '' }, { scope: [] }, { scp: '' }].map((claims) => [
      claims,
      403,
    ]),
    ...[{ scope: 0 }, { scope: false }, { scp: {} }].map((claims) => [claims, 401]),
  ])(
    'answers %j with %i',
    async (claims, status, body = expect.objectContaining({ error: expect.any(String) })) => {
      const result = await answer({ sub: 'u1', ...claims });
      expect([result.status, result.json]).toEqual([status, body]);
    },
  );

  it('leaves a payload as it is when it is not set', async () => {
    const payload = await createJwtVerifier({ ...OWN, defaultScopes: undefined })(
      await sign({ type: 'admin' }),
    );
    expect(payload).toStrictEqual({ type: 'admin', exp: expect.any(Number) });
  });

  it.each(['access', 'ACCESS', 'access_token', 'accessToken', 'Bearer', null])(
    'serves a type of %o',
    async (type) => {
      expect((await answer({ sub: 'u1', type })).json).toEqual(JANE_CLAIMS);
    },
  );

  it.each([
    'refresh',
    'resetPassword',
    'verifyEmail',
    'admin',
    'access-reset',
    'no_access',
    '',
    0,
    1,
    false,
    ['access'],
    {},
  ])('refuses a type of %o', async (type) => {
    expect(await answer({ sub: 'u1', type })).toMatchObject(
      refusal(/^the claim `type` does not name an access token.* expectedClaims$/),
    );
  });

  it.each(LABELS)('refuses another kind in %s, whatever the other labels say', async (label) => {
    const claims = { sub: 'u1', type: 'access', purpose: 'access', [label]: 'invitation' };
    const { status, reason } = await answer(claims);
    expect([status, reason]).toEqual([401, expect.stringContaining(`\`${label}\``)]);
    expect(reason).not.toContain('invitation');
  });

  it.each([
    [{ type: 'admin' }, 200],
    [{ type: 'resetPassword' }, 401],
    [{ type: 'admin', purpose: 'reset' }, 401],
    [{ type: 'admin', refresh: true }, 401],
    [{ type: 'refresh' }, 401],
  ])('with kinds of user in expectedClaims, answers %j with %i', async (claims, status) => {
    const expectedClaims = { type: ['member', 'admin', 'refresh'] };
    expect((await answer({ sub: 'u1', ...claims }, { expectedClaims })).status).toBe(status);
  });

  it.each([
    [{ sub: 'u1' }, true],
    [{ userId: 7 }, true],
    [{ sub: 'u1', aud: 'app' }, false],
    [{ aud: ['app'] }, false],
  ])('for %j, is named in the reason: %s', async (claims, isNamed) => {
    const { status, reason } = await answer(claims, { defaultScopes: undefined });
    expect([status, reason.includes('defaultScopes')]).toEqual([401, isNamed]);
  });
});

describe('expectedClaims', () => {
  const expectedClaims = { type: 'access', version: [1, 2], mfa: true };
  const good = { sub: 'u1', type: 'access', version: 2, mfa: true };

  it('serves a token that has them all', async () => {
    expect((await answer(good, { expectedClaims })).json).toEqual(JANE_CLAIMS);
    const bare = Object.assign(Object.create(null), { mfa: false });
    expect((await answer({ ...good, mfa: false }, { expectedClaims: bare })).status).toBe(200);
  });

  it.each([
    { type: 'ACCESS' },
    { type: ['access'] },
    { type: null },
    { version: '1' },
    { version: 3 },
    { mfa: 1 },
    { mfa: 'true' },
  ])('refuses %j, with scopes or without, and names the claim alone', async (change) => {
    const reason = `the claim \`${Object.keys(change)}\` has a value that is not allowed (expectedClaims)`;
    for (const scope of [undefined, 'openid'])
      expect(await answer({ ...good, scope, ...change }, { expectedClaims })).toMatchObject({
        status: 401,
        reason,
      });
  });

  it.each(['type', 'constructor'])('refuses a token without %s', async (claim) => {
    expect(await answer({ sub: 'u1' }, { expectedClaims: { [claim]: 'access' } })).toMatchObject(
      refusal(/is missing \(expectedClaims\)/),
    );
  });

  it('is not changed by a later change to the options', async () => {
    const options = { ...OWN, defaultScopes: ['openid'], expectedClaims: { type: ['member'] } };
    const verify = createJwtVerifier(options);
    options.defaultScopes.push('email');
    options.expectedClaims.type.push('reset');
    expect((await verify(await sign({ type: 'member' }))).scope).toBe('openid');
    await expect(verify(await sign({ type: 'reset' }))).rejects.toThrow(/expectedClaims/);
  });
});

describe('in a list', () => {
  const entries = [
    { ...OWN, subjectClaim: 'id', expectedClaims: { type: 'access' } },
    { ...OWN, secret: OLD_SECRET, subjectClaim: 'userId', defaultScopes: ['openid'] },
    { issuer: ISSUER, audience: AUDIENCE, publicKey: key.publicKey },
  ];
  const ids = { id: 'new', userId: 'old' };

  it.each([
    ['the new secret', sign({ ...ids, type: 'access' }), { json: { ...JANE_CLAIMS, sub: 'new' } }],
    ['the new secret, without its type', sign(ids), refusal(/`type` is missing/)],
    [
      'the old secret',
      sign(ids, OLD_SECRET),
      { json: expect.toSatisfy((body) => JSON.stringify(body) === '{"sub":"old"}') },
    ],
    ['the old secret, with the new claim', sign({ id: 'new' }, OLD_SECRET), refusal(/`userId` is missing/)],
    ['the outside issuer', key.sign(ids), { json: JANE_CLAIMS }],
    ['the outside issuer, without scopes', key.sign({ scope: undefined }), refusal(/no scope or scp/)],
    ['the outside key, without iss', key.sign({ iss: undefined }), refusal(/alg is `RS256`/)],
    ['a secret, under the outside name', sign({ ...ids, iss: ISSUER }), refusal(/alg is `HS256`/)],
    ['another issuer', sign({ iss: 'x' }), refusal(/expected none \(issuer: false\) or `https/)],
  ])("holds a token of %s to that entry's options", async (_, token, result) => {
    expect(await answerWith(createJwtVerifier(entries), token)).toMatchObject(result);
  });

  it('passes a token that lacks the subjectClaim of one entry on to another with its key', async () => {
    const options = { issuer: ISSUER, audience: AUDIENCE };
    const verify = createJwtVerifier([
      { ...options, publicKey: key.publicKey, subjectClaim: 'uid' },
      { ...options, jwks: { keys: [key.jwk] } },
    ]);
    expect((await answerWith(verify, key.sign())).json).toEqual(JANE_CLAIMS);
  });
});

it('checks the signature of a repeated token only twice, gives each caller its own payload, and lets it expire', async () => {
  const advance = stopClock();
  const verify = createJwtVerifier({ ...OWN, subjectClaim: 'id' });
  const token = await sign({ id: 7, jti: 'repeated' });
  const spy = vi.spyOn(jwt, 'verify');
  for (let count = 0; count < 4; count++) {
    const payload = await verify(token);
    expect(payload).toEqual({
      id: 7,
      jti: 'repeated',
      sub: '7',
      scope: 'openid profile email',
      exp: now() + 60,
    });
    Object.assign(payload, { id: 8, scope: 'changed' });
  }
  expect(spy).toHaveBeenCalledTimes(2);
  advance(65_000);
  await expect(verify(token)).rejects.toThrow(/expired/);
});

describe('at start-up', () => {
  it.each([
    ...[true, '', null, [], [false], undefined].map((issuer) => ({ issuer })),
    ...[undefined, '', 'short'].map((secret) => ({ secret })),
    ...['', ' ', 1, ['id'], null].map((subjectClaim) => ({ subjectClaim })),
    ...['openid', [], [''], ['openid email'], [1], null].map((defaultScopes) => ({ defaultScopes })),
    ...['access', ['access'], null, new Map([['type', 'access']]), Object.create({ type: 'access' })].map(
      (expectedClaims) => ({ expectedClaims }),
    ),
    ...[undefined, null, [], [undefined], [['a']], {}, NaN, /a/, 1n].map((type) => ({
      expectedClaims: { mfa: true, type },
    })),
  ])('refuses %o with a TypeError that names it', (change) => {
    const create = () => createJwtVerifier({ ...OWN, ...change });
    expect(create).toThrow(TypeError);
    expect(create).toThrow(`option "${Object.keys(change)}"`);
  });

  it.each([
    [{}, /"secret" is required with issuer: false/],
    [{ publicKey: undefined }, /"publicKey" is undefined/],
    [{ jwksUri: undefined, secret: undefined }, /"secret" is undefined.*openssl rand/],
    [{ secret: 'short' }, /32 bytes.*openssl rand/],
  ])('says what is wrong with the key source %o, and does not warn of discovery', (source, message) => {
    const warnings = watchWarnings();
    expect(() => createJwtVerifier({ issuer: false, audience: false, ...source })).toThrow(message);
    expect(warnings).toEqual([]);
  });

  it('refuses one secret twice', () => {
    expect(() => createJwtVerifier([OWN, OWN])).toThrow('"issuer" is false twice with the same key source');
  });
});

describe('the advice for a label that holds the kind of user', () => {
  it.each(['typ', 'token_use', 'token_type'])('is to rename %s, which no option can allow', async (claim) => {
    const { reason } = await answer({ sub: 'u1', [claim]: 'user' });
    expect([reason.includes('another name, such as role'), reason.includes('expectedClaims')]).toEqual([
      true,
      false,
    ]);
    expect((await answer({ sub: 'u1', role: 'user' })).status).toBe(200);
  });

  it.each(['type', 'kind'])('is to list %s in expectedClaims', async (claim) => {
    const claims = { sub: 'u1', [claim]: 'user' };
    expect(await answer(claims)).toMatchObject(refusal(/expectedClaims/));
    expect((await answer(claims, { expectedClaims: { [claim]: 'user' } })).status).toBe(200);
  });
});

it.each([
  ...[
    'null',
    'undefined',
    'None',
    '"undefined"',
    '""',
    'Bearer',
    '{{access_token}}',
    '${token}',
    '$TOKEN',
    '%TOKEN%',
    '<token>',
    'YOUR_ACCESS_TOKEN',
  ].map((token) => [token, /^not a JWT; it looks like a placeholder[^;]*$/]),
  ...['f3Zr8kQ', 'nullXk29', 'token_8f3Zr8kQ'].map((token) => [token, /needs createIntrospectionVerifier/]),
])('says what the token %s may be', async (token, reason) => {
  expect(await answerWith(createJwtVerifier(OWN), token)).toMatchObject(refusal(reason));
});
