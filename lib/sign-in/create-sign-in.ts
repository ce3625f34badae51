import { routerFor } from '../http/router';
import { readUserId } from './app-login';
import { Grants } from './grants';
import { interactionHandler } from './login';
import { MemoryAdapter } from './memory-adapter';
import { readSettings } from './options';
import { createProvider } from './provider';
import { createSignInRoutes } from './routes';
import { Store } from './store';
import type { SignIn, SignInOptions } from './types';
import { compileUserInfo } from './userinfo';
import { Users } from './users';

/**
 * Makes an OpenID provider for an app that has a login of its own. That login alone says who is signed in, and since when.
 * It needs the package oidc-provider, and throws a `TypeError` for an option that is wrong or unknown.
 *
 * @example
 * ```ts
 * const signIn = createSignIn({
 *   issuer: 'https://example.com/oidc',
 *   clients, signingKey, cookieSecret,
 *   adapter: createPostgresAdapter(pool),
 *   findUser, fields: COMMON_FIELDS,
 *   getLogin, showLogin, logOut,
 * });
 * app.use('/oidc', signIn.router);
 * ```
 */
export function createSignIn(options: SignInOptions): SignIn {
  const settings = readSettings(options);
  const store = new Store(settings.issuer, settings.adapter ?? MemoryAdapter);
  const grants = new Grants(store, settings);
  const { endpoint, table } = compileUserInfo(settings, store, grants);
  const users = new Users(settings.findUser, table, endpoint.timeoutMs, endpoint.warnings);
  const provider = createProvider({ settings, store, grants, users, table });
  const interact = interactionHandler(settings, provider, users);

  return {
    router: createSignInRoutes(settings, provider, routerFor(endpoint), interact),
    async revokeUser(id) {
      const accountId = readUserId(id);
      if (accountId === undefined)
        throw new TypeError('revokeUser: expected an id, as text or a whole number');
      await grants.endAllOf(accountId);
    },
  };
}
