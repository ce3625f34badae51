// Sets oidc-provider up. None of its settings is the app's to change.
import type { EventEmitter } from 'events';
import type { ClaimTable } from '../claims/table';
import { readLogin } from './app-login';
import { CLIENT_AUTH_METHODS, nameOfClient } from './clients';
import { logFailure, logRefusal } from './failures';
import { CODE_SECONDS, type Grants, isOffline } from './grants';
import { loadProvider, type Oidc } from './load-provider';
import { interactionPath, loginPolicy } from './login';
import { logoutMiddleware } from './logout';
import { FACTORY_NAME, HOUR, type Settings } from './options';
import { expiredPage, loggedOutPage, logoutFailedPage, PAGE_HEADERS, signInFailedPage } from './pages';
import { providerAdapter } from './provider-adapter';
import {
  adoptLogin,
  findClientProblem,
  keepOfflineAccess,
  newGrant,
  restoreIdTokenHint,
  saveFor,
  useIssuerUrls,
} from './provider-internals';
import type { Store } from './store';
import type { Users } from './users';

type Context = Oidc.KoaContextWithOIDC;

/** What the provider is made from. */
interface Parts {
  readonly settings: Settings;
  readonly store: Store;
  readonly grants: Grants;
  readonly users: Users;
  readonly table: ClaimTable;
}

/** Makes the provider. It throws a `TypeError` for a client that oidc-provider would refuse. */
export function createProvider(parts: Parts): Oidc.Provider {
  const { settings } = parts;
  const provider = new (loadProvider().Provider)(settings.issuer, {
    ...protocolConfiguration(parts),
    ...loginConfiguration(parts),
    ...tokenConfiguration(parts),
  });
  for (const [index, client] of settings.clients.entries()) {
    const problem = findClientProblem(provider, client);
    if (problem) throw new TypeError(`${nameOfClient(FACTORY_NAME, index)}: ${problem}`);
  }
  useIssuerUrls(provider);
  provider.on('interaction.ended', restoreIdTokenHint);
  if (settings.logOut) provider.use(logoutMiddleware(settings, settings.logOut));
  reportErrors(provider);
  return provider;
}

/** The authorization code flow, with revocation and perhaps a logout, and nothing else. */
function protocolConfiguration({ settings }: Parts): Oidc.Configuration {
  return {
    clients: settings.clients as Oidc.ClientMetadata[],
    clientAuthMethods: CLIENT_AUTH_METHODS,
    responseTypes: ['code'],
    pkce: { required: (_ctx, client) => isPublic(client) },
    // A client without a secret may call the token endpoint from its own pages.
    clientBasedCORS: (_ctx, origin, { clientAuthMethod, redirectUris = [] }) =>
      clientAuthMethod === 'none' && redirectUris.some((uri) => `${uri}/`.startsWith(`${origin}/`)),
    jwks: { keys: settings.signingKeys },
    enabledJWA: { idTokenSigningAlgValues: ['RS256'] },
    cookies: {
      keys: settings.cookieSecrets,
      names: { session: '_oidc_session' },
      long: { path: settings.basePath || '/' },
    },
    discovery: { userinfo_endpoint: `${settings.baseUrl}/oauth2/userinfo` },
    features: {
      devInteractions: { enabled: false },
      dPoP: { enabled: false },
      pushedAuthorizationRequests: { enabled: false },
      resourceIndicators: { enabled: false },
      userinfo: { enabled: false },
      revocation: {
        enabled: true,
        allowedPolicy: (_ctx, client, token) => token.clientId === client.clientId,
      },
      rpInitiatedLogout: {
        enabled: settings.logOut !== undefined,
        postLogoutSuccessSource(ctx) {
          ctx.set(PAGE_HEADERS);
          ctx.body = loggedOutPage();
        },
      },
    },
    renderError,
  };
}

/** Who gets a code, and with which claims. */
function loginConfiguration({ settings, grants, users, table }: Parts): Oidc.Configuration {
  const claims = Object.fromEntries(
    [...table.byScope].map(([scope, rules]) => [scope, rules.map(({ name }) => name)]),
  );
  return {
    extraParams: {
      scope: keepOfflineAccess,
      async prompt(ctx) {
        const login = await readLogin(settings, ctx.req);
        if (login.problem === undefined) adoptLogin(ctx, login);
      },
    },
    interactions: { policy: loginPolicy(settings), url: (_ctx, { uid }) => interactionPath(settings, uid) },
    async findAccount({ oidc, res }, sub, token) {
      // The id is chosen before the user is looked up, so that a revocation during the lookup ends this sign-in too.
      const newGrantId = token ? undefined : await grants.newId(sub);
      const user = await users.find(sub, String(oidc.client?.clientId), res);
      return (
        user && { accountId: sub, newGrantId, claims: (_use, scope) => users.claimsOf(sub, user, scope) }
      );
    },
    async loadExistingGrant(ctx) {
      const grant = newGrant(ctx, String(ctx.oidc.account?.newGrantId));
      await grant.save();
      return grant;
    },
    // With its own UserInfo off, oidc-provider puts these claims into the ID token.
    claims: { ...claims, openid: ['sub', 'auth_time', ...(claims.openid ?? [])] },
  };
}

/** How long codes and tokens last, and where they are stored. */
function tokenConfiguration({ settings, store, grants }: Parts): Oidc.Configuration {
  const { accessTokenSeconds, refreshTokenIdleSeconds } = settings;
  return {
    adapter: providerAdapter(store, grants, settings),
    ttl: {
      Interaction: HOUR,
      AuthorizationCode: CODE_SECONDS,
      AccessToken: accessTokenSeconds,
      IdToken: accessTokenSeconds,
      RefreshToken: refreshTokenIdleSeconds,
      Grant: grants.firstSeconds,
      // No session is stored, so its cookie is of no use.
      Session: 1,
    },
    expiresWithSession: () => false,
    revokeGrantPolicy: () => true,
    // A refresh token needs its grant. These two hooks run just before one is issued, and just before one is used.
    async issueRefreshToken({ oidc }, client, code) {
      if (!client.grantTypeAllowed('refresh_token') || !isOffline(code.scope)) return false;
      await saveFor(grants.renewedSeconds, oidc.entities.Grant as Oidc.Grant);
      return true;
    },
    async rotateRefreshToken({ oidc: { entities } }) {
      await saveFor(grants.renewedSeconds, entities.Grant as Oidc.Grant);
      if (isPublic(entities.Client as Oidc.Client)) return true;
      // A client with a secret keeps its token, so that losing one reply does not sign its user out.
      await saveFor(refreshTokenIdleSeconds, entities.RefreshToken as Oidc.RefreshToken);
      return false;
    },
  };
}

/** A native app's secret is in every copy of the app, so it proves nothing (RFC 8252 8.5). */
function isPublic({ clientAuthMethod, applicationType }: Oidc.Client): boolean {
  return clientAuthMethod === 'none' || applicationType === 'native';
}

/** Answers an error that cannot go back to a client by a redirect. */
function renderError(ctx: Context, out: Oidc.ErrorOut, error: Error): void {
  const { route } = ctx.oidc;
  // Some HTTP libraries ask for HTML by default, but a client needs JSON (RFC 6749 5.2).
  if (route === 'token' || route === 'revocation') {
    ctx.body = out;
    return;
  }
  const reason = out.error === 'server_error' ? undefined : (out.error_description ?? out.error);
  ctx.set(PAGE_HEADERS);
  if (route.startsWith('end_session')) ctx.body = logoutFailedPage(reason);
  else if (error instanceof loadProvider().errors.SessionNotFound) ctx.body = expiredPage();
  else ctx.body = signInFailedPage(reason);
}

/** oidc-provider logs nothing by itself. */
function reportErrors(provider: Oidc.Provider): void {
  provider.on('authorization.error', logRefusal);
  provider.on('grant.error', logRefusal);
  provider.on('revocation.error', logRefusal);
  provider.on('end_session.error', logRefusal);
  provider.on('server_error', (ctx, error) => {
    const { status, headers } = logFailure(ctx, error);
    ctx.status = status;
    ctx.set({ ...headers });
  });
  // Koa's own listener would print an error's message. It also gets here when a caller breaks the connection.
  (provider as EventEmitter).on('error', (error: unknown, ctx: Context) => {
    if (ctx.writable) logFailure(ctx, error);
  });
}
