// Everything that relies on more of oidc-provider than its documentation promises, each with its reason.
// Read this file before you allow a new major version in load-provider.ts.
import type { JsonObject } from '../support/objects';
import type { Login } from './app-login';
import { epochSeconds, isOffline } from './grants';
import { loadProvider, type Oidc } from './load-provider';

type Context = Oidc.KoaContextWithOIDC;

/**
 * Makes every URL, and whether a cookie is `Secure`, follow from the issuer.
 * oidc-provider would take the origin from the request's headers, and the path from where it is mounted, and a proxy changes both.
 * Each provider has its own `OIDCContext` class and its own prototype for Koa's requests, so no other is affected.
 */
export function useIssuerUrls(provider: Oidc.Provider): void {
  const { protocol } = new URL(provider.issuer);
  Object.defineProperty(provider.request, 'protocol', { value: protocol.slice(0, -1) });
  Object.assign(provider.OIDCContext.prototype, { urlFor: provider.urlFor.bind(provider) });
}

/** Why oidc-provider would refuse a client, if it would. It checks one only at its first request, but its constructor does so at once. */
export function findClientProblem(provider: Oidc.Provider, client: object): string | undefined {
  try {
    Reflect.construct(provider.Client, [client]);
    return undefined;
  } catch (error) {
    if (error instanceof loadProvider().errors.InvalidClientMetadata) return error.error_description;
    throw error;
  }
}

/**
 * Starts an authorization request from the app's login. oidc-provider then applies `prompt` and `max_age` to it.
 * Call it from a validator in `extraParams`: those run after the request has been checked, and before the user is looked up.
 */
export function adoptLogin({ oidc }: Context, { accountId, ts }: Login): void {
  oidc.session?.loginAccount({ accountId, loginTs: ts });
}

/**
 * oidc-provider drops `offline_access` without `prompt=consent`, but a team's own clients need no consent (Core 11).
 * Call it from a validator in `extraParams` too.
 */
export function keepOfflineAccess({ query, oidc: { client, params } }: Context): void {
  const isAllowed = client?.grantTypeAllowed('refresh_token') && (!client.scope || isOffline(client.scope));
  if (typeof params?.scope === 'string' && isAllowed && isOffline(query.scope) && !isOffline(params.scope))
    params.scope = `${params.scope} offline_access`;
}

/** oidc-provider forgets `id_token_hint` during the login, and would then accept another user. It has verified the hint before. */
export function restoreIdTokenHint({ oidc }: Context): void {
  const hint = oidc.params?.id_token_hint;
  if (typeof hint !== 'string') return;
  const [, payload = ''] = hint.split('.');
  oidc.entity('IdTokenHint', {
    payload: JSON.parse(Buffer.from(payload, 'base64url').toString()) as unknown,
  });
}

/**
 * A grant with an id of our choice, for the scopes of the request. oidc-provider keeps a `jti` that is set before the first save.
 * Each sign-in gets a grant of its own, so none is shared between users, or changed by a later sign-in.
 */
export function newGrant({ oidc }: Context, id: string): Oidc.Grant {
  const grant = new oidc.provider.Grant({
    accountId: oidc.account?.accountId,
    clientId: oidc.client?.clientId,
  });
  grant.jti = id;
  grant.addOIDCScope([...oidc.requestParamOIDCScopes].join(' '));
  return grant;
}

/** oidc-provider has no way to renew a grant or a token. But it saves one under the same id, for as long as its `exp` says. */
export async function saveFor(seconds: number, model: Oidc.Grant | Oidc.RefreshToken): Promise<void> {
  model.exp = epochSeconds() + seconds;
  await model.save();
}

/** What a logout request holds that has passed oidc-provider's checks. */
export interface LogoutRequest {
  readonly client?: Oidc.Client | undefined;
  /** The claims of `id_token_hint`. */
  readonly idToken?: JsonObject | undefined;
  /** One of the client's `post_logout_redirect_uris`. */
  readonly redirectUri?: string | undefined;
  readonly state?: string | undefined;
}

/**
 * Reads a request that oidc-provider has answered. It gives `undefined` if that is no logout, or has been refused for good.
 *
 * oidc-provider has no hook between its checks and its answer. It drops a `post_logout_redirect_uri` that comes without a client,
 * and notes the client only once a hint has been verified.
 */
export function logoutRequestOf(ctx: Context): LogoutRequest | undefined {
  const { oidc } = ctx as Partial<Context>;
  if (oidc?.route !== 'end_session') return undefined;
  const { client, entities } = oidc;
  const params = (oidc.params ?? {}) as Record<string, string | undefined>;
  // A user must be able to log out even if the hint's key has been retired. Nothing in such a request is used.
  if (ctx.status !== 200) return params.id_token_hint && !client ? {} : undefined;
  const idToken = entities.IdTokenHint?.payload;
  return { client, idToken, redirectUri: params.post_logout_redirect_uri, state: params.state };
}
