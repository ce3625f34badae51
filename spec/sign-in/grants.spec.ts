// How long codes and tokens last, and what ends them.
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { loadProvider } from '../../lib/sign-in/load-provider';
import { MemoryAdapter } from '../../lib/sign-in/memory-adapter';
import { intercept, newGate, newPlainAdapter, newPostgresAdapter } from '../helpers/adapters';
import { skipSeconds, stopClock } from '../helpers/clock';
import { CLIENTS, codeIn, DAY, errorIn, HOUR, INVALID_GRANT, OFFLINE, startSignIn } from '../helpers/sign-in';

const ATOMIC_ADAPTERS = [
  ['memory', () => MemoryAdapter],
  ['PostgreSQL', newPostgresAdapter],
];
const ADAPTERS = [...ATOMIC_ADAPTERS, ["a team's own adapter", () => newPlainAdapter()]];

/** Signs in as any client, a native one too. */
const offlineTokensOf = async ({ throughForm, exchange }) =>
  exchange(await throughForm({}, { ...OFFLINE, prompt: 'login' }));

describe.each(ADAPTERS)('in %s', (_name, newAdapter) => {
  // Starting PostgreSQL takes seconds, which should not count against the first spec.
  beforeAll(async () => void (await newAdapter()));
  const start = async (options) => startSignIn({ adapter: await newAdapter(), ...options });

  it('serves only a live access token', async () => {
    const { signIn, authorize, statusOf } = await start();
    const tokens = await signIn(OFFLINE);
    for (const access_token of [codeIn(await authorize()), tokens.id_token, tokens.refresh_token, "'%00"])
      expect(await statusOf({ access_token })).toBe(401);
    expect([tokens.expires_in, tokens.claims.exp - tokens.claims.iat]).toEqual([HOUR, HOUR]);
    skipSeconds(HOUR - 30);
    expect(await statusOf(tokens)).toBe(200);
    skipSeconds(31);
    expect(await statusOf(tokens)).toBe(401);
  });

  it.each(['access_token', 'refresh_token'])(
    'ends one sign-in when its client revokes its %s',
    async (kind) => {
      const { signIn, revoke, refresh, statusOf, as } = await start();
      const [first, second] = [await signIn(OFFLINE), await signIn(OFFLINE)];
      expect((await as('other').revoke(first[kind])).status).toBe(200);
      expect(await statusOf(first)).toBe(200);
      for (const token of [first[kind], first[kind], '\0']) expect((await revoke(token)).status).toBe(200);
      expect(await refresh(first)).toMatchObject(INVALID_GRANT);
      expect([await statusOf(first), await statusOf(second), (await refresh(second)).status]).toEqual([
        401, 200, 200,
      ]);
    },
  );

  it.each([
    [0, {}],
    [0, OFFLINE],
    [HOUR - 30, {}],
  ])('ends the grant of a code that is used again after %i seconds, with %o', async (seconds, params) => {
    const { authorize, exchange, redeem, statusOf } = await start();
    const page = await authorize(params);
    const tokens = await exchange(page);
    skipSeconds(seconds);
    expect(await redeem(page, { code_verifier: 'x'.repeat(43) })).toMatchObject(INVALID_GRANT);
    expect(await statusOf(tokens)).toBe(200);
    expect(await redeem(page)).toMatchObject(INVALID_GRANT);
    expect(await statusOf(tokens)).toBe(401);
  });

  it('takes a code for a minute, and then gives an access token its whole life', async () => {
    const advance = stopClock();
    const { authorize, exchange, redeem, statusOf, as } = await start();
    const [first, second] = [await authorize(), await authorize()];
    advance(59_000);
    expect(await as('other').redeem(first)).toMatchObject(INVALID_GRANT);
    const tokens = await exchange(first);
    advance(1000);
    expect(await redeem(second)).toMatchObject(INVALID_GRANT);
    advance((HOUR - 2) * 1000);
    expect(await statusOf(tokens)).toBe(200);
  });

  it.each(['spa', 'native'])(
    'rotates the refresh token of %s, and ends its grant at a second use',
    async (id) => {
      const client = (await start()).as(id);
      const first = await offlineTokensOf(client);
      const { json: second } = await client.refresh(first);
      expect(second.refresh_token).not.toBe(first.refresh_token);
      expect(await client.statusOf(second)).toBe(200);
      expect(await client.refresh(first)).toMatchObject(INVALID_GRANT);
      expect(await client.refresh(second)).toMatchObject(INVALID_GRANT);
      expect(await client.statusOf(second)).toBe(401);
    },
  );

  it.each(['my-app', 'spa'])('lets %s refresh for as long as it does so every 14 days', async (id) => {
    const { signIn, refresh, statusOf } = (await start()).as(id);
    const first = await signIn(OFFLINE);
    let tokens = first;
    for (let days = 0; days < 400; days += 14) {
      skipSeconds(14 * DAY - 60);
      ({ json: tokens } = await refresh(tokens));
      expect(await statusOf(tokens)).toBe(200);
    }
    expect(tokens.refresh_token === first.refresh_token).toBe(id === 'my-app');
    skipSeconds(14 * DAY + 1);
    expect(await refresh(tokens)).toMatchObject(INVALID_GRANT);
  });

  it('takes other lifetimes, of which neither cuts the other short', async () => {
    const { signIn, refresh, statusOf } = await start({
      accessTokenSeconds: DAY,
      refreshTokenIdleSeconds: 600,
    });
    const tokens = await signIn(OFFLINE);
    expect([tokens.expires_in, tokens.claims.exp - tokens.claims.iat]).toEqual([DAY, DAY]);
    skipSeconds(570);
    expect((await refresh(tokens)).status).toBe(200);
    skipSeconds(601);
    expect(await refresh(tokens)).toMatchObject(INVALID_GRANT);
    skipSeconds(DAY - 1200);
    expect(await statusOf(tokens)).toBe(200);
  });

  describe('revokeUser', () => {
    it("ends a user's codes and tokens at every client, and no one else's", async () => {
      const { state, signIn, authorize, redeem, refresh, statusOf, revokeUser, as } = await start();
      const spa = as('spa');
      const [tokens, spaTokens, pageWithCode] = [
        await signIn(OFFLINE),
        await spa.signIn(OFFLINE),
        await authorize(),
      ];
      state.login.userId = 'u2';
      const others = await signIn(OFFLINE);
      await expect(revokeUser('u1')).resolves.toBeUndefined();
      for (const answer of [await redeem(pageWithCode), await refresh(tokens), await spa.refresh(spaTokens)])
        expect(answer).toMatchObject(INVALID_GRANT);
      expect([await statusOf(tokens), await statusOf(spaTokens), await statusOf(others)]).toEqual([
        401, 401, 200,
      ]);
    });

    it('lets the user sign in again within the same second, and works each time', async () => {
      stopClock();
      const { state, signIn, statusOf, revokeUser } = await start();
      state.login.userId = 7;
      const all = [];
      for (const id of [7, '7', 7]) {
        await revokeUser(id);
        all.push(await signIn());
      }
      expect(await Promise.all(all.map(statusOf))).toEqual([401, 401, 200]);
    });

    it('leaves a later sign-in alone, even once its own row has expired', async () => {
      const { signIn, refresh, revokeUser } = await start({ refreshTokenIdleSeconds: 400 * DAY });
      const before = await signIn(OFFLINE);
      await revokeUser('u1');
      const after = await signIn(OFFLINE);
      for (let round = 0; round < 3; round++) {
        skipSeconds(399 * DAY);
        expect([(await refresh(before)).status, (await refresh(after)).status]).toEqual([400, 200]);
      }
    });

    it('ends a sign-in whose lookup was under way', async () => {
      const [app, gate] = [await start(), newGate()];
      app.findUser.mockImplementationOnce(async (id) => (await gate.wait(), { id }));
      const page = app.authorize();
      await gate.reached;
      await app.revokeUser('u1');
      gate.open();
      expect(await app.redeem(await page)).toMatchObject(INVALID_GRANT);
    });
  });

  describe.each(['my-app', 'spa'])('a refresh by %s that is under way', (id) => {
    it.each([
      ['its revocation', (_app, client, tokens) => client.revoke(tokens.refresh_token)],
      ['the revocation of an access token', (_app, client, tokens) => client.revoke(tokens.access_token)],
      ['revokeUser', (app) => app.revokeUser('u1')],
    ])('does not outlive %s', async (_name, end) => {
      const [app, gate] = [await start(), newGate()];
      const client = app.as(id);
      const tokens = await client.signIn(OFFLINE);
      app.findUser.mockImplementationOnce(async (sub) => (await gate.wait(), { sub }));
      const refreshing = client.refresh(tokens);
      await gate.reached;
      await end(app, client, tokens);
      skipSeconds(HOUR / 2);
      gate.open();
      const latest = { ...tokens, ...(await refreshing).json };
      expect(await client.statusOf(latest)).toBe(401);
      for (const seconds of [0, 14 * DAY - 60]) {
        skipSeconds(seconds);
        expect(await client.refresh(latest)).toMatchObject(INVALID_GRANT);
      }
    });
  });
});

describe.each(ATOMIC_ADAPTERS)(
  'of two requests that have both found their row in %s',
  (_name, newAdapter) => {
    it.each([
      ['a code', async (client) => client.redeem.bind(null, await client.authorize())],
      [
        'a code for a refresh token',
        async (client) => client.redeem.bind(null, await client.authorize(OFFLINE)),
      ],
      ['a refresh token', async (client) => client.refresh.bind(null, await client.signIn(OFFLINE))],
    ])('at most one gets tokens for %s, and the grant ends', async (_what, prepare) => {
      let gate = undefined;
      const adapter = intercept(await newAdapter(), (_model, method) => method === 'consume' && gate?.wait());
      const app = await startSignIn({ adapter });
      const client = app.as('spa');
      const send = await prepare(client);
      gate = newGate(2);
      gate.reached.then(gate.open);
      const [won, lost] = (await Promise.all([send(), send()])).sort((a, b) => a.status - b.status);
      expect([won.status, lost]).toMatchObject([200, INVALID_GRANT]);
      expect(await client.statusOf(won.json)).toBe(401);
      if (won.json.refresh_token) expect(await client.refresh(won.json)).toMatchObject(INVALID_GRANT);
      expect(app.logged()).toBe('');
    });
  },
);

describe.each(ADAPTERS.slice(1))('sharing %s', (_name, newAdapter) => {
  it('two instances honour the same tokens and revocations, whatever their lifetimes', async () => {
    const shared = { adapter: await newAdapter() };
    const first = await startSignIn({ ...shared, refreshTokenIdleSeconds: 300 * DAY });
    const second = await startSignIn({ ...shared, issuer: first.base, refreshTokenIdleSeconds: 60 });
    const tokens = await first.signIn(OFFLINE);
    expect(await second.statusOf(tokens)).toBe(200);
    await second.revokeUser('u1');
    expect(await first.statusOf(tokens)).toBe(401);
    skipSeconds(299 * DAY);
    expect(await first.refresh(tokens)).toMatchObject(INVALID_GRANT);
  });

  it('two issuers keep their codes, tokens and revocations apart', async () => {
    const adapter = await newAdapter();
    const [one, other] = [await startSignIn({ adapter }), await startSignIn({ adapter })];
    const [tokens, pageWithCode] = [await one.signIn(OFFLINE), await one.authorize()];
    expect(await other.statusOf(tokens)).toBe(401);
    expect(await other.refresh(tokens)).toMatchObject(INVALID_GRANT);
    expect(
      (await other.post('/token', { grant_type: 'authorization_code', code: codeIn(pageWithCode) })).json,
    ).toMatchObject({ error: 'invalid_grant' });
    await other.revoke(tokens.access_token);
    await other.revokeUser('u1');
    expect([await one.statusOf(tokens), (await one.redeem(pageWithCode)).status]).toEqual([200, 200]);
  });

  it('an instance refuses the tokens of a client that has been removed', async () => {
    const adapter = await newAdapter();
    const before = await startSignIn({ adapter });
    const tokens = [await before.signIn(), await before.as('other').signIn()];
    const onResult = vi.fn();
    const after = await startSignIn({ adapter, issuer: before.base, clients: [CLIENTS[0]], onResult });
    expect([await after.statusOf(tokens[0]), await after.statusOf(tokens[1])]).toEqual([200, 401]);
    expect(onResult.mock.lastCall[0].reason).toBe("the access token's client has been removed");
  });
});

describe('any adapter', () => {
  it('is asked for no client and no session, and sees no code or token', async () => {
    const calls = [];
    const adapter = intercept(newPlainAdapter(), (...call) => calls.push(call));
    const { throughForm, exchange, refresh, revoke, as, browser, base } = await startSignIn({ adapter });
    const page = await throughForm({}, { ...OFFLINE, prompt: 'login' });
    const tokens = await exchange(page);
    await refresh(tokens);
    await revoke(tokens.refresh_token);
    await browser.visit(`${base}/session/end`);
    expect((await as('stranger').authorize()).status).toBe(400);
    expect([...new Set(calls.map(([model]) => model))].sort()).toEqual([
      'AccessToken',
      'AuthorizationCode',
      'Grant',
      'Interaction',
      'RefreshToken',
    ]);
    for (const secret of [codeIn(page), tokens.access_token, tokens.refresh_token])
      expect(JSON.stringify(calls)).not.toContain(secret);
  });

  it('keeps a grant that gave no refresh token little longer than its access token', async () => {
    const adapter = newPlainAdapter();
    const { signIn, authorize, revoke } = await startSignIn({ adapter });
    await authorize({ ...OFFLINE, prompt: 'none' });
    await signIn();
    await revoke((await signIn()).access_token);
    expect(adapter.rowsOf('Grant')).toHaveLength(2);
    for (const { expiresIn } of adapter.rows.values()) expect(expiresIn).toBeLessThanOrEqual(HOUR + 120);
  });

  it("loses an ended sign-in's codes and tokens at once", async () => {
    const adapter = newPlainAdapter();
    const { signIn, revoke } = await startSignIn({ adapter });
    await revoke((await signIn(OFFLINE)).refresh_token);
    expect([...adapter.rows.values()].map(({ payload }) => Object.keys(payload).sort())).toEqual([
      ['exp', 'iat', 'jti', 'kind', 'mark'],
    ]);
  });

  it("may have lost a code's row by the time that it is consumed", async () => {
    const adapter = newPlainAdapter(({ destroy }) => ({
      consume: async (id) => (await destroy(id), Promise.reject(new (loadProvider().errors.InvalidGrant)())),
    }));
    const { authorize, redeem } = await startSignIn({ adapter });
    expect(await redeem(await authorize())).toMatchObject(INVALID_GRANT);
  });

  it.each([
    [{ jkt: 'thumbprint' }, 'is bound to a key'],
    [{ 'x5t#S256': 'thumbprint' }, 'is bound to a key'],
    [{ aud: 'https://api.example' }, 'is for another API'],
    [{ exp: 1 }, 'has expired'],
  ])('cannot make UserInfo serve a token with %o', async (change, reason) => {
    const [adapter, onResult] = [newPlainAdapter(), vi.fn()];
    const { signIn, statusOf } = await startSignIn({ adapter, onResult });
    const tokens = await signIn();
    Object.assign(adapter.rowsOf('AccessToken')[0].payload, change);
    expect(await statusOf(tokens)).toBe(401);
    expect(onResult.mock.lastCall[0].reason).toContain(reason);
  });

  it('cannot make UserInfo serve a token whose grant is gone', async () => {
    const adapter = newPlainAdapter();
    const { signIn, statusOf, revoke } = await startSignIn({ adapter });
    const tokens = await signIn();
    adapter.rowsOf('Grant')[0].expiresAt = 0;
    expect(await statusOf(tokens)).toBe(401);
    expect((await revoke(tokens.access_token)).status).toBe(200);
  });

  it("gets a revocation with the kind and the expiry that oidc-provider's own payloads have", async () => {
    const adapter = newPlainAdapter();
    await (await startSignIn({ adapter })).revokeUser('u1');
    const [{ payload, expiresIn }] = adapter.rowsOf('Grant');
    expect([payload.kind, payload.exp - payload.iat]).toEqual(['Grant', expiresIn]);
  });
});

describe('a client', () => {
  it.each([
    ['spa', 'invalid_request'],
    ['native', 'invalid_request'],
    ['my-app', null],
  ])('%s gets %s without PKCE', async (id, error) => {
    const { authorize } = (await startSignIn()).as(id);
    expect(errorIn(await authorize({ code_challenge: undefined, code_challenge_method: undefined }))).toBe(
      error,
    );
    expect(errorIn(await authorize({ code_challenge_method: 'plain' }))).toBe('invalid_request');
  });

  it('gets a refresh token for offline_access, and only if it may have one', async () => {
    const [myApp, other, spa] = CLIENTS;
    const clients = [
      { ...myApp, scope: 'openid email offline_access' },
      { ...other, grant_types: undefined },
      { ...spa, scope: 'openid email' },
    ];
    const { signIn, as } = await startSignIn({ clients });
    expect((await signIn()).refresh_token).toBe(undefined);
    for (const prompt of [undefined, 'consent', 'none']) {
      expect(await signIn({ ...OFFLINE, prompt })).toMatchObject({
        ...OFFLINE,
        refresh_token: expect.any(String),
      });
      expect(await as('other').signIn({ ...OFFLINE, prompt })).not.toHaveProperty('refresh_token');
    }
    expect(await as('spa').signIn(OFFLINE)).not.toHaveProperty('refresh_token');
    expect(errorIn(await as('spa').authorize({ scope: 'openid profile' }))).toBe('invalid_scope');
  });

  it('that keeps its secret may refresh twice at once, and keeps the time of the login', async () => {
    const { state, signIn, refresh, statusOf } = await startSignIn();
    const tokens = await signIn(OFFLINE);
    const { authTime } = state.login;
    state.login = undefined;
    for (const { json } of await Promise.all([refresh(tokens), refresh(tokens)])) {
      expect(await statusOf(json)).toBe(200);
      expect(JSON.parse(Buffer.from(json.id_token.split('.')[1], 'base64url')).auth_time).toBe(authTime);
    }
  });
});

it.each([undefined, null, '', 1.5, NaN, { id: 1 }, ['u1']])('revokeUser refuses %o', async (id) => {
  const { revokeUser } = await startSignIn();
  await expect(revokeUser(id)).rejects.toThrow(
    new TypeError('revokeUser: expected an id, as text or a whole number'),
  );
});
