// A client's logout (OpenID Connect RP-Initiated Logout 1.0). oidc-provider checks the request, and the app's login is what ends.
import { randomUUID } from 'crypto';
import type { Request, Response } from 'express';
import { sha256 } from '../support/text';
import { type Login, readLogin, type UnusableLogin } from './app-login';
import { callApp, logFailure } from './failures';
import type { Oidc } from './load-provider';
import type { Settings } from './options';
import { logoutFailedPage, logoutPage, PAGE_HEADERS } from './pages';
import { type LogoutRequest, logoutRequestOf } from './provider-internals';

type Context = Oidc.KoaContextWithOIDC;

/** A login without a usable time signs no one in, but the user is still logged in at the app. */
type AnyLogin = Login | UnusableLogin;

export const LOGOUT_PATH = '/session/end';

/** Holds a random value, from which the `xsrf` of the page that asks is made. So nothing is stored for a logout. */
const BROWSER_COOKIE = '_oidc_logout';

/** Makes the middleware that answers a logout in oidc-provider's place, whose own answer would end only its own session. */
export function logoutMiddleware(
  settings: Settings,
  logOut: (req: Request, res: Response) => unknown,
): (ctx: Context, next: () => Promise<unknown>) => Promise<void> {
  const endpoint = settings.baseUrl + LOGOUT_PATH;

  async function answer(ctx: Context, request: LogoutRequest): Promise<void> {
    const login = await readLogin(settings, ctx.req);
    const isLoggedIn = login.accountId !== undefined;
    if (isLoggedIn && !isHintOf(login, request) && !isConfirmed(ctx, login)) {
      ask(ctx, login, request);
      return;
    }
    if (isLoggedIn) await callApp('logOut', () => logOut(ctx.req as Request, ctx.res as Response));
    const destination = new URL(request.redirectUri ?? `${endpoint}/success`);
    if (request.redirectUri && request.state) destination.searchParams.set('state', request.state);
    ctx.status = 303;
    ctx.redirect(destination.href);
  }

  function ask(ctx: Context, login: AnyLogin, { client, redirectUri, state }: LogoutRequest): void {
    const browser = ctx.cookies.get(BROWSER_COOKIE) ?? randomUUID();
    ctx.cookies.set(BROWSER_COOKIE, browser, { path: settings.basePath + LOGOUT_PATH, sameSite: 'lax' });
    const fields = {
      client_id: client?.clientId,
      post_logout_redirect_uri: redirectUri,
      state,
      xsrf: xsrfOf(browser, login),
    };
    showPage(ctx, 200, logoutPage(endpoint, fields, client?.clientName));
  }

  return async (ctx, next) => {
    await next();
    const request = logoutRequestOf(ctx);
    if (!request) return;
    try {
      await answer(ctx, request);
    } catch (thrown) {
      showPage(ctx, logFailure(ctx, thrown).status, logoutFailedPage());
    }
  };
}

/** Any site can send a browser here. An ID token of this very login shows that one of the user's clients has. */
function isHintOf({ accountId, ts }: AnyLogin, { idToken }: LogoutRequest): boolean {
  return ts !== undefined && idToken?.sub === accountId && idToken.auth_time === ts;
}

function isConfirmed(ctx: Context, login: AnyLogin): boolean {
  const browser = ctx.cookies.get(BROWSER_COOKIE);
  return browser !== undefined && ctx.query.xsrf === xsrfOf(browser, login);
}

/** An answer counts only in the browser that was asked, and for the login that it was asked about. */
function xsrfOf(browser: string, { accountId, ts }: AnyLogin): string {
  return sha256(JSON.stringify([browser, accountId, ts]));
}

function showPage(ctx: Context, status: number, html: string): void {
  ctx.status = status;
  ctx.set(PAGE_HEADERS);
  ctx.body = html;
}
