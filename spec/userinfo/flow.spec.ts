import { describe, expect, it, vi } from 'vitest';
import { DEFAULT_SCOPES } from '../../lib';
import { JANE, JANE_CLAIMS, key, mount, throwing } from '../helpers/endpoint';

const token = await key.sign();
const answerFor = async (payload) => {
  const { call, events } = await mount({ verifyToken: () => payload, findUser: () => JANE });
  return { ...(await call({ token: 'opaque|1!' })), ...events[0] };
};

describe('a payload', () => {
  it.each([
    [{ scope: 'openid email', client_id: 'a', azp: 'x' }, 'a'],
    [{ scope: ['openid', 'email'], azp: 'a', active: true, token_type: 'Bearer' }, 'a'],
    [{ scp: 'openid email', appid: 'a', token_use: 'access' }, 'a'],
    [{ scp: ['openid', 'email'], cid: 'a', typ: 'Bearer' }, 'a'],
    [{ scope: 'openid email', scp: 'profile', client_id: 7 }, '7'],
    [{ scope: 'openid email', client_id: 7n }, '7'],
    [{ scope: 'openid email', azp: { toHexString() {}, toString: () => '0f' } }, '0f'],
    [{ scope: null, scp: 'openid email', client_id: null, cnf: null, typ: null }, undefined],
  ])('is read from %o', async (claims, clientId) => {
    const answer = await answerFor({ sub: 42, ...claims });
    expect(answer).toMatchObject({ status: 200, clientId, json: { sub: '42', email: JANE.email } });
    expect(answer.json).not.toHaveProperty('name');
  });

  it.each([
    ...[undefined, ' ', {}, 2 ** 53].map((sub) => [{ sub }, /no sub/]),
    [{ scope: undefined }, /ID token/],
    [{ scope: { openid: true } }, /scope is of the wrong type/],
    [{ scope: ['openid', 1] }, /scope is of the wrong type/],
    [{ client_id: ['u1'] }, /client_id is of the wrong type/],
    [{ scp: 1 }, /scp is of the wrong type/],
    [{ scope: null }, /no scope or scp/],
    ...[false, 'false', 0].map((active) => [{ active }, /active/]),
    [{ active: false }, /^active is not true$/],
    [{ active: 1 }, /^active is not true, but a number$/],
    [{ typ: ['Bearer'] }, /typ is/],
    ...['id', 'refresh_token'].map((token_use) => [{ token_use }, /token_use is/]),
    ...['ID', 'Refresh', 'Offline', 'Logout'].map((typ) => [{ typ }, /typ is/]),
    [{ token_type: 'refresh_token' }, /token_type is/],
    [{ client_id: 1.5 }, /client_id is of the wrong type/],
    [{ client_id: 7n, sub: 7n }, /machine/],
    [{ client_id: 'u1' }, /machine/],
    [{ sub: 'app@clients', azp: 'app' }, /machine/],
    [{ aud: ['u1'] }, /machine/],
    [{ aud: 'u1' }, /machine/],
    [{ cnf: { jkt: 'x' } }, /dpop is not set/],
    [{ cnf: { 'x5t#S256': 'x' } }, /getClientCertificate is not set/],
    ...[{}, { jwk: {} }, { jkt: 1 }, { jkt: 'x', 'x5t#S256': 1 }, { jkt: 'x', kid: 'y' }, 'x', false].map(
      (cnf) => [{ cnf }, /cnf holds/],
    ),
    [{ token_type: 'DPoP' }, /calls itself DPoP/],
  ])('is refused with %o', async (claims, reason) => {
    const answer = await answerFor({ sub: 'u1', scope: 'openid', ...claims });
    expect(answer).toMatchObject({
      status: 401,
      error: 'invalid_token',
      reason: expect.stringMatching(reason),
    });
  });
});

it('calls the hooks in order on every request, with their contexts', async () => {
  const calls = [];
  const payload = { sub: 'u1', scope: 'openid email', client_id: 'app' };
  const results = {
    verifyToken: payload,
    isActive: true,
    requestedClaims: ['name'],
    findUser: JANE,
    mapSubject: 'pairwise',
    jwtResponse: null,
  };
  const hook =
    (name) =>
    async (input, { req, ...context }) => (calls.push([name, input, req.method, context]), results[name]);
  const hooks = Object.fromEntries(Object.keys(results).map((name) => [name, hook(name)]));
  const { call } = await mount({ ...hooks, projectId: 'p1', requestId: () => 'r1' });
  await call({ token: 't' });
  await call({ token: 't' });

  const base = { requestId: 'r1', projectId: 'p1' };
  const accepted = { sub: 'u1', scopes: ['openid', 'email'], clientId: 'app', payload };
  const context = { ...base, token: accepted };
  const expected = [
    ['verifyToken', 't', 'GET', base],
    ['isActive', accepted, 'GET', context],
    ['requestedClaims', accepted, 'GET', context],
    ['findUser', 'u1', 'GET', { ...context, claims: ['name', 'email', 'email_verified'] }],
    ['mapSubject', accepted, 'GET', context],
    ['jwtResponse', { ...JANE_CLAIMS, sub: 'pairwise' }, 'GET', context],
  ];
  expect(calls).toEqual([...expected, ...expected]);
});

it.each([{ isActive: () => false }, { requiredScopes: ['admin'] }])(
  'looks no user up when %o refuses',
  async (options) => {
    const findUser = vi.fn();
    await (await mount({ ...options, findUser })).call({ token });
    expect(findUser).not.toHaveBeenCalled();
  },
);

describe('the reason', () => {
  it.each(['isActive', 'requestedClaims', 'findUser', 'mapSubject', 'jwtResponse'])(
    'names %s when it throws',
    async (hook) => {
      const { call, reason } = await mount({ [hook]: throwing(new RangeError('private')) });
      expect([(await call({ token })).status, reason()]).toEqual([500, `${hook} threw \`RangeError\``]);
    },
  );

  it('names verifyToken when it does not end', async () => {
    const { call, reason } = await mount({ verifyToken: () => new Promise(() => {}), timeoutMs: 20 });
    await call({ token });
    expect(reason()).toMatch(/^verifyToken was still running/);
  });

  it.each([
    ['verifyToken', 'u1', 500, 'verifyToken returned a string, expected an object or null'],
    ['isActive', false, 401, 'isActive returned false'],
    ['isActive', 1, 401, 'isActive returned a number, not true'],
    ['requestedClaims', 'name', 500, 'requestedClaims returned a string, expected a list of claim names'],
    ['findUser', null, 401, 'findUser found no user'],
    ['findUser', 1, 500, 'findUser returned a number, expected one record, such as rows[0], or null'],
    ['mapSubject', ' ', 500, 'mapSubject returned a string, expected non-empty text'],
    ['jwtResponse', 'junk', 500, 'jwtResponse returned a string, expected a compact JWT or null'],
    ['jwtResponse', ['a.b.c'], 500, 'jwtResponse returned an array, expected a compact JWT or null'],
  ])('says so when %s returns %j', async (hook, result, status, why) => {
    const { call, reason } = await mount({ [hook]: () => result });
    expect([(await call({ token })).status, reason()]).toEqual([status, why]);
  });
});

it.each([null, undefined])('adds no claim when requestedClaims returns %s', async (names) => {
  const { call } = await mount({ requestedClaims: () => names, envelope: false });
  expect((await call({ token })).json).toEqual(JANE_CLAIMS);
});

it.each([
  ['a.b.c', 200],
  ['head.key.iv.text.tag', 200],
  ['head..iv.text.tag', 200],
  ['a.b.', 500],
  ['a.b.c.d', 500],
  [' a.b.c', 500],
  ['a.b.c\r\n', 500],
])('answers the result %j of jwtResponse with %i', async (jwt, status) => {
  const { call } = await mount({ jwtResponse: () => jwt });
  expect((await call({ token })).status).toBe(status);
});

it('takes sub from the token, even where the table lists it', async () => {
  const { call } = await mount({ scopes: { openid: ['sub'] }, findUser: () => ({ sub: 'other' }) });
  expect((await call({ token })).json.sub).toBe('u1');
});

it('lets no hook widen the grant or change a later answer', async () => {
  const isActive = (accepted) => {
    accepted.scopes.push('phone');
    Object.assign(accepted, { sub: 'other' });
    Object.assign(accepted.payload, { sub: 'other', scope: 'openid phone' });
    return true;
  };
  const findUser = (sub, { claims }) => (claims.push('password_hash'), JANE);
  const { call } = await mount({ isActive, findUser, envelope: false });
  for (let count = 0; count < 3; count++) expect((await call({ token })).json).toEqual(JANE_CLAIMS);
});

it('releases a requested claim only if the table lists it', async () => {
  const { call } = await mount({ requestedClaims: () => ['phone_number', 'password_hash'], envelope: false });
  expect((await call({ token })).json).toEqual({ ...JANE_CLAIMS, phone_number: JANE.phone_number });
});

it("awaits a query builder's thenable, and sends a custom big integer as text", async () => {
  const findUser = () => ({ then: (resolve) => resolve({ org: { id: 2n ** 60n } }) });
  const { call } = await mount({ findUser, scopes: { ...DEFAULT_SCOPES, openid: ['org'] } });
  expect((await call({ token })).json.org).toEqual({ id: '1152921504606846976' });
});
