// Each contestant makes a request handler. It imports only what it uses.
import { createPublicKey, createSecretKey, randomUUID } from 'node:crypto';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import express from 'express';
import {
  AUDIENCE,
  claimsOf,
  HOST,
  ISSUER,
  lookupIn,
  PATH,
  projectIdOf,
  SCOPE,
  subOf,
  USER_COUNT,
  users,
  wideRecord,
} from './fixtures.mjs';
import { slowStore } from './slow-store.mjs';

const findInMemory = (sub) => users.get(sub);
let findUser = lookupIn(users);
const SUB = subOf(0);

/** Has every contestant of this process look its users up in PostgreSQL. */
export async function useDatabase(url) {
  findUser = (await import('./postgres.mjs')).lookupInPostgres(url);
}

/** How a peer's route answers, once its middleware has verified the token. */
const sendUser = async (res, sub) => res.json(claimsOf(sub, await findUser(sub)));

const bearerOf = (req) => req.headers.authorization.slice('Bearer '.length);

function writeClaims(req, res) {
  res.setHeader('Content-Type', 'application/json');
  res.end(JSON.stringify(claimsOf(SUB, findInMemory(SUB))));
}

/** Our body and our headers, with no authentication: the limit for any router. */
async function writeSameAnswer(res, sub) {
  const requestId = `request-id-live-${randomUUID()}`;
  const claims = claimsOf(sub, await findUser(sub));
  claims.request_id = requestId;
  claims.status_code = 200;
  const body = JSON.stringify(claims);
  res.setHeader('Cache-Control', 'no-store');
  res.setHeader('X-Content-Type-Options', 'nosniff');
  res.setHeader('Access-Control-Allow-Origin', '*');
  res.setHeader('Access-Control-Expose-Headers', 'WWW-Authenticate, X-Request-Id, Retry-After');
  res.setHeader('Content-Type', 'application/json; charset=utf-8');
  res.setHeader('Content-Length', Buffer.byteLength(body));
  res.setHeader('X-Request-Id', requestId);
  res.end(body);
}

const fetchKey = async (jwksUri) =>
  createPublicKey({ key: (await (await fetch(jwksUri)).json()).keys[0], format: 'jwk' });

const entryOf = (checkout) =>
  checkout ? pathToFileURL(`${checkout}/dist/index.js`) : 'express-oidc-userinfo';

async function ours(jwksUri, routerOptions, checkout) {
  const { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } = await import(entryOf(checkout));
  const verifyToken = createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, jwksUri });
  return express().use(
    createUserInfoRouter({ verifyToken, findUser, fields: COMMON_FIELDS, ...routerOptions }),
  );
}

export const contestants = {
  sameAnswer: () => express().use(express.Router().get(PATH, (req, res) => writeSameAnswer(res, SUB))),

  /** The same answer after one `jwt.verify`: the limit for a first-seen token, for a router that is built on jsonwebtoken. */
  async limit({ jwksUri, secret }) {
    const { default: jwt } = await import('jsonwebtoken');
    const key = secret ? createSecretKey(secret, 'utf8') : await fetchKey(jwksUri);
    const options = { algorithms: [secret ? 'HS256' : 'RS256'] };
    const handler = (req, res) => {
      const { sub, id } = jwt.verify(bearerOf(req), key, options);
      writeSameAnswer(res, sub ?? id);
    };
    return express().use(express.Router().get(PATH, handler));
  },

  ours: ({ jwksUri, isInMemory, checkout }) =>
    ours(jwksUri, isInMemory && { findUser: findInMemory }, checkout),

  /** Every request gets new options, and a record of 100 columns. */
  async wideProject({ jwksUri, checkout }) {
    const { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } = await import(entryOf(checkout));
    const verifyToken = createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, jwksUri });
    const user = wideRecord(100);
    const resolveProject = () => ({
      verifyToken,
      findUser: () => setImmediate(user),
      fields: { ...COMMON_FIELDS },
    });
    return express().use(createUserInfoRouter({ resolveProject }));
  },

  // The age is express-oauth2-jwt-bearer's default.
  dpop: ({ jwksUri }) => ours(jwksUri, { dpop: { maxAgeSeconds: 300 } }),

  overloaded: ({ jwksUri, ...options }) =>
    ours(jwksUri, { findUser: slowStore(), ...options, onResult() {} }),

  slowHook: ({ jwksUri }) => ours(jwksUri, { findUser: (sub) => setTimeout(300, findInMemory(sub)) }),

  /** One real project, whose lookups and users share a pool with the lookups of junk. */
  async sharedPool({ jwksUri }) {
    const { COMMON_FIELDS, createJwtVerifier, createProjectResolver, createUserInfoRouter } =
      await import('express-oidc-userinfo');
    const query = slowStore();
    const resolveProject = createProjectResolver({
      findProject: async ({ hostname }) => (await query(), hostname === HOST ? { id: 'real' } : null),
      buildProject: () => ({
        verifyToken: createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, jwksUri }),
        findUser: query,
        fields: COMMON_FIELDS,
      }),
    });
    return express().use(createUserInfoRouter({ resolveProject, onResult() {} }));
  },

  /** Every domain is a new project, whose build never ends. */
  async hungBuilds() {
    const { createProjectResolver, createUserInfoRouter } = await import('express-oidc-userinfo');
    const resolveProject = createProjectResolver({
      findProject: async ({ hostname }) => ({ id: hostname }),
      buildProject: ({ id }) =>
        id === HOST ? { verifyToken: () => ({ sub: SUB, scope: SCOPE }), findUser } : new Promise(() => {}),
    });
    return express().use(createUserInfoRouter({ resolveProject, onResult() {} }));
  },

  bareHost: () => express().get('/other', writeClaims),

  hostWithMiddleware: () =>
    express()
      .use((req, res, next) => next())
      .get('/other', writeClaims),

  mountedHost: async ({ jwksUri }) => (await ours(jwksUri)).get('/other', writeClaims),

  async projects({ jwksUri, count }) {
    const { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } = await import('express-oidc-userinfo');
    const projects = new Map();
    for (let index = 0; index < count; index++) {
      const projectId = projectIdOf(index);
      const verifyToken = createJwtVerifier({ issuer: ISSUER, audience: projectId, jwksUri });
      projects.set(projectId, { projectId, verifyToken, findUser, fields: COMMON_FIELDS });
    }
    return express().use(
      createUserInfoRouter({ resolveProject: ({ projectId }) => projects.get(projectId) }),
    );
  },

  async oauth2JwtBearer({ jwksUri, isInMemory }) {
    const { auth } = await import('express-oauth2-jwt-bearer');
    const check = auth({ issuer: ISSUER, audience: AUDIENCE, jwksUri, tokenSigningAlg: 'RS256' });
    const sendAtOnce = (res, sub) => res.json(claimsOf(sub, findInMemory(sub)));
    const send = isInMemory ? sendAtOnce : sendUser;
    return express().get(PATH, check, (req, res) => send(res, req.auth.payload.sub));
  },

  async expressJwt({ jwksUri }) {
    const [{ expressjwt }, { default: jwksRsa }] = await Promise.all([
      import('express-jwt'),
      import('jwks-rsa'),
    ]);
    const secret = jwksRsa.expressJwtSecret({
      jwksUri,
      cache: true,
      rateLimit: true,
      jwksRequestsPerMinute: 5,
    });
    const check = expressjwt({ secret, issuer: ISSUER, audience: AUDIENCE, algorithms: ['RS256'] });
    return express().get(PATH, check, (req, res) => sendUser(res, req.auth.sub));
  },

  async fastJwt({ jwksUri }) {
    const [{ createVerifier }, { default: jwksRsa }] = await Promise.all([
      import('fast-jwt'),
      import('jwks-rsa'),
    ]);
    const keys = jwksRsa({ jwksUri });
    const verify = createVerifier({
      key: async ({ header }) => (await keys.getSigningKey(header.kid)).getPublicKey(),
      algorithms: ['RS256'],
      allowedIss: ISSUER,
      allowedAud: AUDIENCE,
      cache: 10_000,
    });
    return express().get(PATH, async (req, res) => {
      const { sub } = await verify(bearerOf(req));
      await sendUser(res, sub);
    });
  },

  /** fast-jwt at its fastest: it follows no key rotation, and has no cache to fill. */
  async fastJwtWithKey({ jwksUri }) {
    const key = (await fetchKey(jwksUri)).export({ type: 'spki', format: 'pem' });
    const options = { key, algorithms: ['RS256'], allowedIss: ISSUER, allowedAud: AUDIENCE };
    const verify = (await import('fast-jwt')).createVerifier(options);
    return express().get(PATH, (req, res) => sendUser(res, verify(bearerOf(req)).sub));
  },

  // An app's own HS256 tokens. Each peer gets the secret as text, as its documentation shows.

  async oursWithSecret({ secret, checkout }) {
    const { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } = await import(entryOf(checkout));
    const options = {
      secret,
      issuer: false,
      audience: false,
      subjectClaim: 'id',
      defaultScopes: SCOPE.split(' '),
    };
    return express().use(
      createUserInfoRouter({ verifyToken: createJwtVerifier(options), findUser, fields: COMMON_FIELDS }),
    );
  },

  async expressJwtWithSecret({ secret }) {
    const { expressjwt } = await import('express-jwt');
    return express().get(PATH, expressjwt({ secret, algorithms: ['HS256'] }), (req, res) =>
      sendUser(res, req.auth.id),
    );
  },

  async passportJwt({ secret }) {
    const [{ default: passport }, { ExtractJwt, Strategy }] = await Promise.all([
      import('passport'),
      import('passport-jwt'),
    ]);
    const options = { jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret };
    passport.use(
      new Strategy(options, ({ id }, done) =>
        findUser(id).then((user) => done(null, claimsOf(id, user)), done),
      ),
    );
    return express().get(PATH, passport.authenticate('jwt', { session: false }), (req, res) =>
      res.json(req.user),
    );
  },

  async fastJwtWithSecret({ secret }) {
    const verify = (await import('fast-jwt')).createVerifier({ key: secret });
    return express().get(PATH, (req, res) => sendUser(res, verify(bearerOf(req)).id));
  },

  /** Its route takes only its own opaque tokens, so it issues them too. */
  async oidcProvider() {
    const { default: Provider } = await import('oidc-provider');
    // Its built-in adapter holds too few entries.
    const adapter = () => {
      const entries = new Map();
      return { upsert: async (id, payload) => entries.set(id, payload), find: async (id) => entries.get(id) };
    };
    const provider = new Provider(ISSUER, {
      adapter,
      clients: [
        { client_id: 'app', client_secret: 'secret', redirect_uris: ['https://app.example/callback'] },
      ],
      claims: {
        profile: ['name', 'given_name', 'family_name', 'picture', 'locale'],
        email: ['email', 'email_verified'],
      },
      async findAccount(ctx, accountId) {
        const user = await findUser(accountId);
        return { accountId, claims: () => claimsOf(accountId, user) };
      },
      routes: { userinfo: PATH },
      ttl: { AccessToken: 3600, Grant: 3600 },
    });
    const client = await provider.Client.find('app');
    const tokens = [];
    for (let index = 0; index < USER_COUNT; index++) {
      const accountId = subOf(index);
      const grant = new provider.Grant({ accountId, clientId: 'app' });
      grant.addOIDCScope(SCOPE);
      tokens.push(
        await new provider.AccessToken({
          accountId,
          client,
          grantId: await grant.save(),
          scope: SCOPE,
        }).save(),
      );
    }
    return Object.assign(provider.callback(), { tokens });
  },
};
