import { createHash, randomUUID } from 'node:crypto';
import https from 'node:https';
import http from 'node:http';
import { createRequire } from 'node:module';
import { AuthorizationServer, DateInterval, OAuthRequest } from '@jmondi/oauth2-server';
import OAuth2Server from '@node-oauth/oauth2-server';
import express from 'express';
import jwt from 'jsonwebtoken';
import oauth2orize from 'oauth2orize';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { EARLIER_RECIPES, readPage } from '../../helpers/docs';
import { checkVerifierRecipe } from '../../helpers/recipe-checks';
import { JANE, JANE_CLAIMS, key, mount, throwing } from '../../helpers/endpoint';
import { listen, request } from '../../helpers/http';
import { deadPool, startPostgres } from '../helpers/postgres';
import { hosted, json, keySet } from '../../helpers/remote';
import { samplesOf, serveSampleOf } from '../../helpers/samples';
import { accessClaims, encode, ISSUER, makeKey, signJson } from '../../helpers/tokens';

// The copies that the samples load, so that `instanceof` holds.
const load = createRequire(import.meta.url);

const SCOPES = ['openid', 'profile', 'email'];
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000);
const down = async () => throwing(new Error('down'))();
const hashOf = (token) => createHash('sha256').update(token).digest('hex');
const statusesOf = ({ call }, ...tokens) =>
  Promise.all(tokens.map(async (token) => (await call({ token: await token })).status));

const page = 'docs/own-tokens.md';
const [, TABLE] = /```sql\n(.*?)```/s.exec(readPage(page));

/** A time in each type that a store may return it in. */
const inEachType = (date) => [
  date,
  date.getTime(),
  BigInt(date.getTime()),
  date.toISOString(),
  date.toISOString().slice(0, 19),
  date.toISOString().slice(0, 19).replace('T', ' '),
  String(date),
];
const NOT_LIVE = [
  ...inEachType(inSeconds(-3600)),
  Math.floor(Date.now() / 1000) - 60,
  null,
  undefined,
  'soon',
  {},
];
const REVOCATIONS = [{ revoked: true }, { revoked: 1 }, { revoked: 'Y' }, { revokedAt: new Date() }];
const idToken = key.sign({ aud: 'app', scope: undefined });

const { pool, close } = await startPostgres(`
  ${TABLE}
  INSERT INTO access_tokens VALUES
    ('${hashOf('live')}', 'u1', 'openid profile email', 'app', now() + '1 hour', NULL),
    ('${hashOf('expired')}', 'u1', 'openid', 'app', now() - interval '1 second', NULL),
    ('${hashOf('endless')}', 'u1', 'openid', 'app', NULL, NULL),
    ('${hashOf('revoked')}', 'u1', 'openid', 'app', now() + '1 hour', now()),
    ('${hashOf('machine')}', NULL, 'openid', 'app', now() + '1 hour', NULL);
  CREATE TABLE oauth_access_tokens (id text, user_id bigint, client_id bigint, revoked boolean);
  INSERT INTO oauth_access_tokens VALUES ('live', 3, 3, false), ('revoked', 3, 3, true), ('machine', NULL, 3, false)`);
afterAll(close);

/** Like `hosted`, for packages that call `https.request`. */
async function hostedForHttps(byUrl) {
  const server = await hosted(byUrl);
  const redirect = (...args) => {
    const {
      host,
      hostname = host,
      pathname,
      path = pathname,
    } = typeof args[0] === 'string' ? new URL(args[0]) : args[0];
    const req = http.request(`${server.url}/${hostname}${path}`, { agent: false });
    return typeof args.at(-1) === 'function' ? req.once('response', args.at(-1)) : req;
  };
  vi.spyOn(https, 'request').mockImplementation(redirect);
  vi.spyOn(https, 'get').mockImplementation((...args) => redirect(...args).end());
  return server;
}

// `claims` are those of a good token, and `refused` lists changes to them.
const VERIFIERS = {
  jose: {
    keys: `${ISSUER}/keys`,
    claims: {},
    refused: [{ aud: undefined }],
    refreshHeaders: [{ typ: 'rt+jwt' }, { typ: 'refresh+jwt' }],
  },
  'aws-jwt-verify': {
    keys: 'https://cognito-idp.us-east-1.amazonaws.com/us-east-1_example/.well-known/jwks.json',
    claims: {
      iss: 'https://cognito-idp.us-east-1.amazonaws.com/us-east-1_example',
      aud: undefined,
      client_id: 'my-app',
      token_use: 'access',
    },
    refused: [{ token_use: 'id' }, { client_id: 'other' }, { sub: 'my-app' }],
  },
  'The Stytch SDK': {
    keys: 'https://example.customers.stytch.com/v1/sessions/jwks/project-live-example',
    claims: { iss: 'https://example.customers.stytch.com', aud: ['project-live-example'] },
    accepted: [{ iss: 'stytch.com/project-live-example' }],
    refused: [{ aud: 'app' }, { client_id: undefined }, { scope: undefined }, { cnf: { jkt: 'x' } }],
  },
};

// spec/recipes/own-jwts.spec.ts runs these, since they need no package of this folder's.
const runElsewhere = ['JWTs that your app signs', 'Keep your other tokens out'];

samplesOf(
  'docs/own-tokens.md',
  (serve) => {
    it('a table of hashes serves only its live token', async () => {
      const sample = await serve('Tokens in your own table', { names: { pool } });
      expect((await sample.call({ token: 'live' })).json).toEqual(JANE_CLAIMS);
      expect(await statusesOf(sample, 'expired', 'endless', 'revoked', 'machine', hashOf('live'))).toEqual(
        Array(5).fill(401),
      );
    });

    it("@node-oauth/oauth2-server's model serves only a user's live access token", async () => {
      const rows = new Map();
      const model = {
        getClient: (id) => ({ id, grants: ['password', 'client_credentials'] }),
        getUser: () => ({ id: 'u1' }),
        getUserFromClient: () => ({}),
        saveToken: (token, client, user) =>
          rows.set(token.accessToken, { ...token, client, user }).get(token.accessToken),
        getAccessToken: async (token) => rows.get(token) ?? false,
      };
      const headers = { 'content-type': 'application/x-www-form-urlencoded', 'content-length': '1' };
      const client = {
        client_id: 'app',
        client_secret: 's',
        username: 'jane',
        password: 'p',
        scope: SCOPES.join(' '),
      };
      async function issue(grant_type, change) {
        const sent = new OAuth2Server.Request({
          method: 'POST',
          query: {},
          headers,
          body: { ...client, grant_type },
        });
        return Object.assign(
          await new OAuth2Server({ model }).token(sent, new OAuth2Server.Response()),
          change,
        );
      }
      const sample = await serve('@node-oauth/oauth2-server', { names: { model } });
      const { accessToken, refreshToken } = await issue('password');
      expect((await sample.call({ token: accessToken })).json).toEqual(JANE_CLAIMS);
      const others = [
        await issue('client_credentials'),
        await issue('password', { accessTokenExpiresAt: inSeconds(-1) }),
        await issue('password', { accessTokenExpiresAt: undefined }),
      ];
      expect(await statusesOf(sample, refreshToken, ...others.map((row) => row.accessToken))).toEqual(
        Array(4).fill(401),
      );
    });

    it("oauth2orize's rows serve until they expire", async () => {
      const rows = new Map();
      const server = oauth2orize.createServer().exchange(
        oauth2orize.exchange.password((client, userId, password, scope, done) => {
          const token = randomUUID();
          rows.set(token, { userId, clientId: 'app', scope, expiresAt: inSeconds(60) });
          done(null, token);
        }),
      );
      const { url } = await listen(express().use(express.urlencoded({ extended: false }), server.token()));
      const { access_token } = (
        await request(url, { form: `grant_type=password&username=u1&password=p&scope=${SCOPES.join('+')}` })
      ).json;
      const sample = await serveSampleOf(EARLIER_RECIPES, 'oauth2orize', {
        names: { accessTokens: { find: async (token) => rows.get(token) } },
      });
      expect((await sample.call({ token: access_token })).json).toEqual(JANE_CLAIMS);
      for (const expiresAt of [inSeconds(-1), inSeconds(-1).toISOString(), null]) {
        rows.get(access_token).expiresAt = expiresAt;
        expect(await statusesOf(sample, access_token, 'junk')).toEqual([401, 401]);
      }
    });

    it("the MCP SDK's provider serves only a user's live token", async () => {
      const { InvalidTokenError } = load('@modelcontextprotocol/sdk/server/auth/errors.js');
      const { ProxyOAuthServerProvider } = load(
        '@modelcontextprotocol/sdk/server/auth/providers/proxyProvider.js',
      );
      const live = {
        clientId: 'app',
        scopes: SCOPES,
        expiresAt: Date.now() / 1000 + 60,
        extra: { userId: 'u1' },
      };
      const changes = {
        live: {},
        expired: { expiresAt: Date.now() / 1000 - 1 },
        endless: { expiresAt: undefined },
        machine: { extra: undefined },
      };
      const verifyAccessToken = async (token) => ({
        token,
        ...live,
        ...(changes[token] ?? throwing(new InvalidTokenError('unknown'))()),
      });
      const provider = new ProxyOAuthServerProvider({ endpoints: {}, verifyAccessToken });
      const sample = await serve('The MCP SDK', { names: { provider } });
      expect((await sample.call({ token: 'live' })).json).toEqual(JANE_CLAIMS);
      expect(await statusesOf(sample, 'expired', 'endless', 'machine', 'junk')).toEqual(Array(4).fill(401));
    });

    const passport = (claims) =>
      signJson(
        { aud: '3', sub: '3', jti: 'live', scopes: SCOPES, exp: Date.now() / 1000 + 60, ...claims },
        { alg: 'RS256' },
        key.privateKey,
      );

    it('Laravel Passport serves user 3 at client 3, and not the machine', async () => {
      const sample = await serve('Laravel Passport', {
        names: { pool, publicKey: key.publicKey },
        options: { findUser: () => JANE },
      });
      expect((await sample.call({ token: await passport() })).json).toEqual({ ...JANE_CLAIMS, sub: '3' });
      const changes = [
        { jti: 'machine' },
        { jti: 'revoked' },
        { jti: 'gone' },
        { exp: 1 },
        { exp: undefined },
        { scopes: undefined },
      ];
      expect(await statusesOf(sample, 'junk', ...changes.map(passport))).toEqual(Array(7).fill(401));
    });

    /** Files each change of a live row under a token of its own, for the recipes that read a row. */
    function rowsOf(live, changesByKind) {
      const rows = new Map();
      const add = (changes) => {
        const token = randomUUID();
        rows.set(token, { ...live, ...changes });
        return token;
      };
      const entries = Object.entries(changesByKind).map(([kind, changes]) => [kind, changes.map(add)]);
      return {
        rows,
        tokens: { refresh: ['a-refresh-token'], id: [idToken], ...Object.fromEntries(entries) },
      };
    }
    const changesOf = (expiry) => ({
      live: inEachType(inSeconds(600)).map((time) => ({ [expiry]: time })),
      expired: NOT_LIVE.map((time) => ({ [expiry]: time })),
      revoked: REVOCATIONS.map((mark) => ({ [expiry]: inSeconds(600), ...mark })),
    });

    // Each gives the names that its recipe needs, and its tokens.
    const STORES = {
      'Tokens in your own table': async (isDown) => ({
        names: { pool: isDown ? await deadPool() : pool },
        tokens: {
          live: ['live'],
          expired: ['expired', 'endless'],
          revoked: ['revoked'],
          refresh: ['unknown'],
          id: [idToken],
        },
      }),
      '@node-oauth/oauth2-server'(isDown) {
        const { rows, tokens } = rowsOf(
          { user: { id: 'u1' }, client: { id: 'app' }, scope: SCOPES },
          changesOf('accessTokenExpiresAt'),
        );
        return {
          tokens,
          names: { model: { getAccessToken: isDown ? down : async (token) => rows.get(token) ?? false } },
        };
      },
      oauth2orize(isDown) {
        const { rows, tokens } = rowsOf(
          { userId: 'u1', clientId: 'app', scope: SCOPES },
          changesOf('expiresAt'),
        );
        return {
          tokens,
          names: { accessTokens: { find: isDown ? down : async (token) => rows.get(token) } },
        };
      },
      'The MCP SDK'(isDown) {
        const { InvalidTokenError } = load('@modelcontextprotocol/sdk/server/auth/errors.js');
        const { rows, tokens } = rowsOf(
          { clientId: 'app', scopes: SCOPES, extra: { userId: 'u1' } },
          { live: [{ expiresAt: Date.now() / 1000 + 60 }], expired: changesOf('expiresAt').expired },
        );
        const verifyAccessToken = async (token) =>
          rows.get(token) ?? throwing(new InvalidTokenError('unknown'))();
        return {
          tokens: { ...tokens, revoked: ['deleted'] },
          names: { provider: { verifyAccessToken: isDown ? down : verifyAccessToken } },
        };
      },
      'Laravel Passport': async (isDown) => ({
        names: { pool: isDown ? await deadPool() : pool, publicKey: key.publicKey },
        tokens: {
          live: [passport()],
          expired: [passport({ exp: 1 })],
          revoked: [passport({ jti: 'revoked' })],
          refresh: ['def50200'],
          id: [idToken],
        },
      }),
    };

    describe.each(Object.entries(STORES))('the recipe for %s', (heading, connect) => {
      describe.each(['Asia/Tokyo', 'America/Los_Angeles'])('with Node in %s', (zone) => {
        checkVerifierRecipe({
          outageStatus: 500,
          async setUp({ isDown }) {
            vi.stubEnv('TZ', zone);
            const { names, tokens } = await connect(isDown);
            const setUp = { names, options: { findUser: () => JANE } };
            if (heading === 'oauth2orize')
              return { tokens, ...(await serveSampleOf(EARLIER_RECIPES, heading, setUp)) };
            return { tokens, ...(await serve(heading, setUp)) };
          },
        });
      });
    });

    describe.each(Object.entries(VERIFIERS))(
      'the earlier recipe for %s',
      (heading, { keys, claims, accepted = [], refused, refreshHeaders = [] }) => {
        const sign = (changes, header, signer = key) =>
          signer.sign({ ...claims, ...changes }, { typ: 'JWT', ...header });
        async function setUp(route = keySet({ ...key.jwk, alg: 'RS256', use: 'sig' })) {
          const server = await hostedForHttps({ [keys]: route });
          return {
            server,
            ...(await serveSampleOf(EARLIER_RECIPES, heading, { names: { stytchSecret: 's' } })),
          };
        }

        checkVerifierRecipe({
          page: EARLIER_RECIPES,
          cannot: { revoked: 'The recipes that only verify a JWT cannot see that it was revoked.' },
          outageStatus: 500,
          async setUp({ isDown }) {
            const { call, server } = await setUp();
            if (isDown) await server.close();
            const tokens = {
              live: [{}, ...accepted].map((changes) => sign(changes)),
              expired: [sign({ exp: Math.floor(Date.now() / 1000) - 60 })],
              refresh: [sign({ token_use: 'refresh' }), ...refreshHeaders.map((header) => sign({}, header))],
              id: [sign({ aud: 'app', scope: undefined }), sign({ at_hash: 'h' })],
            };
            return { call, tokens };
          },
        });

        it('serves a good token, and refuses each bad one', async () => {
          const sample = await setUp();
          expect((await sample.call({ token: await sign() })).json).toEqual(JANE_CLAIMS);
          const bad = [
            ...['junk', 'a.b.c', `${encode({ alg: 'none', kid: key.kid })}.${encode(accessClaims(claims))}.`],
            ...[{ exp: 1 }, { exp: undefined }, { iss: 'other' }, ...refused].map((changes) => sign(changes)),
            ...[key.kid, 'unknown', 'another'].map((kid) => sign({}, {}, makeKey('RS256', kid))),
            sign({}, { kid: undefined }, makeKey('RS256')),
            signJson(accessClaims(claims), { alg: 'HS256', kid: key.kid }, Buffer.from(key.pem.publicKey)),
          ];
          const statuses = [];
          for (const token of bad) statuses.push(...(await statusesOf(sample, token)));
          expect(statuses).toEqual(bad.map(() => 401));
        });

        it.each([
          ['is down', undefined],
          ['answers 500', json({}, 500)],
          ['answers with HTML', (req, res) => res.end('<html>')],
        ])('answers 5xx while its key server %s', async (_, route) => {
          const sample = await setUp(route);
          if (!route) await sample.server.close();
          for (let count = 0; count < 2; count++)
            expect((await sample.call({ token: await sign() })).status).toBeGreaterThanOrEqual(500);
        });
      },
    );
  },
  { runElsewhere },
);

it("refuses @jmondi/oauth2-server's refresh token, which has the access token's key", async () => {
  const SECRET = 's'.repeat(32);
  const scopes = SCOPES.map((name) => ({ name }));
  const client = { id: 'app', secret: 's', allowedGrants: ['password'], redirectUris: [], scopes };
  const server = new AuthorizationServer(
    { getByIdentifier: () => client, isClientValid: () => true },
    {
      issueToken: (client, scopes, user) => ({
        accessToken: 'a',
        accessTokenExpiresAt: inSeconds(60),
        client,
        scopes,
        user,
      }),
      issueRefreshToken: (token) => ({ ...token, refreshToken: 'r', refreshTokenExpiresAt: inSeconds(600) }),
      persist() {},
    },
    { getAllByIdentifiers: () => scopes, finalize: () => scopes },
    SECRET,
  );
  server.enableGrantType(
    { grant: 'password', userRepository: { getUserByCredentials: () => ({ id: 'u1' }) } },
    new DateInterval('1m'),
  );
  const body = {
    grant_type: 'password',
    client_id: 'app',
    client_secret: 's',
    username: 'jane',
    password: 'p',
    scope: 'openid',
  };
  const tokens = (await server.respondToAccessTokenRequest(new OAuthRequest({ body }))).body;
  const verifyToken = (token) => {
    const payload = jwt.verify(token, SECRET);
    return { ...payload, sub: payload.sub ?? payload.user_id };
  };
  expect(await statusesOf(await mount({ verifyToken }), tokens.access_token, tokens.refresh_token)).toEqual([
    200, 401,
  ]);
});
