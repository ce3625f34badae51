import { parse, stringify, type ParsedUrlQueryInput } from 'querystring';
import { raw, type RequestHandler, Router } from 'express';
import { isObject } from '../support/objects';
import type { Oidc } from './load-provider';
import { LOGOUT_PATH } from './logout';
import type { Settings } from './options';
import { logoutFailedPage, PAGE_HEADERS, signInFailedPage } from './pages';

// These patterns capture nothing, because Express would answer bad percent-encoding in a parameter with a page of its own.
const INTERACTION_PATHS = /^\/interaction\/[^/]+(?:\/back)?\/?$/i;
const RESUME_PATH = /^\/auth\/[^/]+\/?$/i;

/** oidc-provider gets no other path, since it would answer each with its own 404, and hide the app's routes. */
const PROVIDER_PATHS = [
  '/.well-known/openid-configuration',
  '/.well-known/oauth-authorization-server',
  '/jwks',
  '/auth',
  RESUME_PATH,
  '/token',
  '/token/revocation',
];

/** Node refuses a longer URL, so a longer form could not become one. */
const readForm: RequestHandler = raw({ type: 'application/x-www-form-urlencoded', limit: '16kb' });

/** Makes the router that an app mounts at the issuer's path. */
export function createSignInRoutes(
  settings: Settings,
  provider: Oidc.Provider,
  userInfo: Router,
  interact: RequestHandler,
): Router {
  const callback = provider.callback();
  const toProvider: RequestHandler = (req, res) => void callback(req, res);

  const router = Router();
  router.use(userInfo);
  router.all(INTERACTION_PATHS, interact);
  router.post('/auth', redirectToGet(`${settings.baseUrl}/auth`, signInFailedPage));
  router.all(PROVIDER_PATHS, toProvider);
  if (settings.logOut) {
    router.post(LOGOUT_PATH, redirectToGet(settings.baseUrl + LOGOUT_PATH, logoutFailedPage));
    router.get([LOGOUT_PATH, `${LOGOUT_PATH}/success`], toProvider);
  }
  return router;
}

/**
 * Answers a form with a redirect to the same request as a GET.
 * A POST from a client's site brings no `SameSite=Lax` cookie, so it would not show who is logged in.
 */
function redirectToGet(url: string, failedPage: (reason: string) => string): RequestHandler {
  return (req, res) => {
    readForm(req, res, (error?: unknown) => {
      if (error) res.status(400).set(PAGE_HEADERS).end(failedPage('its form is too large or malformed'));
      else res.set('Cache-Control', 'no-store').redirect(303, `${url}?${stringify(fieldsOf(req.body))}`);
    });
  };
}

/** The app's own parser may have read the form first, as bytes, as text or into an object. */
function fieldsOf(body: unknown): ParsedUrlQueryInput {
  if (Buffer.isBuffer(body) || typeof body === 'string') return parse(body.toString());
  return isObject(body) ? (body as ParsedUrlQueryInput) : {};
}
