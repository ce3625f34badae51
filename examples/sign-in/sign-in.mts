// An OpenID provider for an app that has a login of its own. Copy this file unchanged.
// The app's login alone says who is signed in, and since when. No one is asked for consent.
import type { KeyObject } from 'node:crypto';
import { Router, type Request, type Response } from 'express';
import {
  createUserInfoRouter,
  DEFAULT_SCOPES,
  mapScopesToClaims,
  type FieldTable,
  type ProjectOptions,
  type ScopeTable,
  type UserInfoRouterOptions,
  type VerifiedToken,
} from 'express-oidc-userinfo';
import { errors, interactionPolicy, Provider } from 'oidc-provider';
import type { Account, ClientMetadata, Configuration, Grant, KoaContextWithOIDC } from 'oidc-provider';

/** The settings of oidc-provider that tie it to the app's login and users. */
type FixedSetting = 'claims' | 'expiresWithSession' | 'extraParams' | 'findAccount' | 'interactions';

/** `authTime` is when the user logged in, in seconds since 1970. Without both members, no one is logged in. */
type Login = { userId?: string | number | undefined; authTime?: number | undefined } | null | undefined;

export interface SignInOptions
  extends
    Pick<ProjectOptions, 'scopes' | 'fields' | 'maxConcurrent'>,
    Pick<UserInfoRouterOptions, 'onResult' | 'timeoutMs'> {
  /** The public URL at which the router is mounted, such as `https://example.com/oidc`. */
  issuer: string;
  /** Your own clients only, since each gets every scope that it asks for. */
  clients: ClientMetadata[];
  /** The private RSA key that signs ID tokens. */
  signingKey: KeyObject;
  /** Signs the provider's cookies. */
  cookieSecret: string;
  /** Returns `null` for a deleted or disabled user, and throws when the store is down. */
  findUser: (sub: string) => object | null | undefined | Promise<object | null | undefined>;
  /** Who is logged in at the app, and since when. */
  getLogin: (req: Request) => Login | Promise<Login>;
  /** Shows the login form, even to a user who is logged in. The login must then redirect to the path `returnTo`. */
  showLogin: (req: Request, res: Response, returnTo: string) => unknown;
  /** More settings for oidc-provider, such as `adapter`. */
  configuration?: Omit<Configuration, FixedSetting>;
}

const HOUR = 60 * 60;
const DAY = 24 * HOUR;
/** How many seconds the clock of the instance that took the login may be ahead. */
const CLOCK_TOLERANCE = 5;
const START_AGAIN = 'Go back to the site that you came from, and sign in again.';

/** Mount `router` at the issuer's path, after the session and before body parsers and CSRF protection. */
export function createSignIn(options: SignInOptions): { router: Router; provider: Provider } {
  const { issuer, clients, signingKey, cookieSecret, getLogin, showLogin, configuration, ...userInfo } =
    options;
  const { findUser } = userInfo;
  const scopes: ScopeTable = userInfo.scopes ?? DEFAULT_SCOPES;
  const fields = withEmailFlag(userInfo.fields);
  const baseUrl = issuer.replace(/\/$/, '');
  const interactionPath = new URL(`${baseUrl}/interaction`).pathname;

  /** The app's login, in the provider's terms. A time in the future, as one in milliseconds is, counts as none. */
  async function readLogin(req: Request): Promise<{ accountId: string; ts: number } | undefined> {
    const { userId, authTime } = (await getLogin(req)) ?? {};
    const hasId = typeof userId === 'string' ? userId !== '' : Number.isSafeInteger(userId);
    const hasTime =
      typeof authTime === 'number' && authTime >= 1 && authTime <= Date.now() / 1000 + CLOCK_TOLERANCE;
    return hasId && hasTime ? { accountId: String(userId), ts: Math.floor(authTime) } : undefined;
  }

  /** Each authorization request starts from the app's login. The provider then applies `prompt` and `max_age` to it. */
  async function adoptLogin({ req, oidc }: KoaContextWithOIDC): Promise<void> {
    const login = await readLogin(req as Request);
    if (login) oidc.session?.loginAccount({ accountId: login.accountId, loginTs: login.ts });
  }

  const policy = interactionPolicy.base();
  policy.get('consent')?.checks.clear();
  // The last word before a code is issued: the user must still exist, and still be the one who is logged in.
  policy.get('login')?.checks.add(
    new interactionPolicy.Check('app_login', 'the user is not logged in', 'login_required', async (ctx) => {
      const { account, session } = ctx.oidc;
      const login = await readLogin(ctx.req as Request);
      return !account || !login || login.accountId !== account.accountId || login.ts !== session?.loginTs;
    }),
  );

  async function findAccount(sub: string): Promise<Account | undefined> {
    try {
      const user = await findUser(sub);
      if (!user) return undefined;
      // As in the router, `sub` comes from the token and not from the record.
      const tables = { scopes, fields: { ...fields, sub: () => sub } };
      return { accountId: sub, claims: (_use, scope) => toJsonData(mapScopesToClaims(user, scope, tables)) };
    } catch (cause) {
      // The provider would pass on the status and the message of an HTTP error.
      throw new Error('findUser failed', { cause });
    }
  }

  const provider = new Provider(issuer, {
    clients,
    jwks: { keys: [signingKey.export({ format: 'jwk' })] },
    responseTypes: ['code'],
    loadExistingGrant: grantRequestedScopes,
    // A client without a secret may call the token endpoint from its own pages.
    clientBasedCORS: (_ctx, origin, { clientAuthMethod, redirectUris = [] }) =>
      clientAuthMethod === 'none' && redirectUris.some((uri) => `${uri}/`.startsWith(`${origin}/`)),
    renderError(ctx, { error, error_description }) {
      ctx.type = 'text';
      ctx.body = `The sign-in failed: ${error_description ?? error}.\n${START_AGAIN}`;
    },
    ...configuration,
    cookies: { keys: [cookieSecret], names: { session: '_oidc_session' }, ...configuration?.cookies },
    discovery: { userinfo_endpoint: `${baseUrl}/oauth2/userinfo`, ...configuration?.discovery },
    ttl: {
      AccessToken: HOUR,
      IdToken: HOUR,
      Interaction: HOUR,
      Session: HOUR,
      RefreshToken: 14 * DAY,
      Grant: 14 * DAY,
      ...configuration?.ttl,
    },
    features: {
      devInteractions: { enabled: false },
      dPoP: { enabled: false },
      pushedAuthorizationRequests: { enabled: false },
      resourceIndicators: { enabled: false },
      rpInitiatedLogout: { enabled: false },
      userinfo: { enabled: false },
      revocation: {
        enabled: true,
        allowedPolicy: (_ctx, client, token) => token.clientId === client.clientId,
      },
      ...configuration?.features,
    },
    // With its own UserInfo off, the provider puts these claims into the ID token.
    claims: { ...scopes, openid: ['sub', 'auth_time', ...(scopes.openid ?? [])] },
    findAccount: (_ctx, sub) => findAccount(sub),
    // These run for every authorization request, after it is validated and before the user is looked up.
    extraParams: { prompt: adoptLogin, scope: keepOfflineAccess },
    expiresWithSession: () => false,
    interactions: {
      policy,
      async url(_ctx, interaction) {
        // It must outlive the provider's session, and whoever logs in may finish it.
        delete interaction.session;
        await interaction.persist();
        return `${interactionPath}/${interaction.uid}`;
      },
    },
  });

  // The provider would remember the user in a session of its own. That session ends with each request.
  provider.use(async (ctx, next) => {
    try {
      await next();
      await (ctx as Partial<KoaContextWithOIDC>).oidc?.session?.destroy();
    } catch (cause) {
      // As in findAccount, the error's own status must not reach the client.
      throw new Error('the adapter failed', { cause });
    }
  });
  provider.on('interaction.ended', restoreIdTokenHint);
  provider.on('server_error', (ctx, error) => {
    ctx.status = 500;
    logError(error);
  });
  provider.onerror = logError;

  /** The provider sends the browser here when it needs a new login. The login sends it here again, under `/back`. */
  async function interact(req: Request, res: Response): Promise<unknown> {
    const { uid, iat: startedAt, params, lastSubmission } = await provider.interactionDetails(req, res);
    const refuse = (error: string): Promise<void> => provider.interactionFinished(req, res, { error });
    // The provider has turned the login down, as it does when the client asked for another user.
    if (lastSubmission) return refuse('login_required');

    const login = await readLogin(req);
    const isBack = req.path.endsWith('/back');
    if (!isBack && !(login && login.ts > startedAt))
      return showLogin(req, res, `${interactionPath}/${uid}/back`);

    const maxAge = String(params.prompt).includes('login') ? 0 : Number(params.max_age ?? Infinity);
    if (!login || login.ts < startedAt - maxAge) {
      // Showing the login again could loop for ever.
      console.error('sign-in: after showLogin, getLogin must give a userId and a new authTime in seconds.');
      return refuse('login_required');
    }
    if (!(await findAccount(login.accountId))) return refuse('access_denied');
    return provider.interactionFinished(req, res, { login });
  }

  async function verifyToken(token: string): Promise<VerifiedToken | null> {
    const row = await provider.AccessToken.find(token);
    if (!row?.clientId || !row.exp || row.isExpired) return null;
    // A token for another API, or one that is bound to a key, is no bearer token for UserInfo.
    if (row.aud || row.isSenderConstrained()) return null;
    if (!(await provider.Grant.find(row.grantId)) || !(await provider.Client.find(row.clientId))) return null;
    return { sub: row.accountId, scope: row.scope, client_id: row.clientId, exp: row.exp };
  }

  const router = Router()
    .use(createUserInfoRouter({ ...userInfo, fields, verifyToken, envelope: false }))
    .use('/interaction', (req, res) => {
      // Express 4 does not catch a rejection.
      interact(req, res).catch((error: unknown) => {
        const isExpired = error instanceof errors.SessionNotFound;
        if (!isExpired) logError(error);
        if (res.headersSent) return res.end();
        res.status(isExpired ? 400 : 500).type('text');
        return res.send(`The sign-in ${isExpired ? 'has expired' : 'failed'}.\n${START_AGAIN}`);
      });
    })
    .use(provider.callback());
  return { router, provider };
}

/** Each sign-in gets a grant of its own, so none is shared between users, or changed by a later sign-in. */
async function grantRequestedScopes({ oidc }: KoaContextWithOIDC): Promise<Grant> {
  const grant = new oidc.provider.Grant({
    accountId: oidc.account?.accountId,
    clientId: oidc.client?.clientId,
  });
  grant.addOIDCScope([...oidc.requestParamOIDCScopes].join(' '));
  await grant.save();
  return grant;
}

/** The provider drops `offline_access` without `prompt=consent`. Your own clients need no consent (Core 11). */
function keepOfflineAccess({ query, oidc: { body, client, params } }: KoaContextWithOIDC): void {
  const isOffline = (scope: unknown): boolean => String(scope).split(' ').includes('offline_access');
  const isAllowed = client?.grantTypeAllowed('refresh_token') && (!client.scope || isOffline(client.scope));
  if (params?.scope && isAllowed && isOffline((body ?? query).scope) && !isOffline(params.scope))
    params.scope = `${params.scope} offline_access`;
}

/** The provider forgets `id_token_hint` during the login, and would accept another user. It has verified the hint. */
function restoreIdTokenHint({ oidc }: KoaContextWithOIDC): void {
  const payload = String(oidc.params?.id_token_hint ?? '').split('.')[1];
  if (payload)
    oidc.entity('IdTokenHint', { payload: JSON.parse(Buffer.from(payload, 'base64url').toString()) });
}

/** Sends a missing flag as `false`, because some clients trust an address that comes without one. */
function withEmailFlag(fields: FieldTable = {}): FieldTable {
  const tables = { fields: { sub: () => 'any', email: fields.email, email_verified: fields.email_verified } };
  return {
    ...fields,
    email_verified: (user) => mapScopesToClaims(user, 'email', tables).email_verified ?? false,
  };
}

/** JSON has no big integers. The router sends one as text, and so does the ID token. */
function toJsonData<Data>(data: Data): Data {
  return JSON.parse(JSON.stringify(data, (_name, value) => (typeof value === 'bigint' ? `${value}` : value)));
}

/** Logs an error's kind and its stack frames. Its message stays out, since it can quote a token or a user's data. */
function logError(error: unknown): void {
  const { name = 'Error', code = '', message, stack, cause } = Object(error);
  const frames = String(stack)
    .replace(message, '')
    .match(/\n {4}at .*/g);
  console.error(`sign-in: a request failed with ${name} ${code}${frames?.join('') ?? ''}`);
  if (cause instanceof Error && cause !== error) logError(cause);
}
