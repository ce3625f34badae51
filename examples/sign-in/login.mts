// The app's own login, with CSRF protection. It knows nothing of OpenID Connect.
import { randomUUID } from 'node:crypto';
import { Router, urlencoded, type Request, type RequestHandler } from 'express';
import { homePage, loginPage, messagePage } from './pages.mjs';
import { matchesSecret, type User } from './users.mjs';

declare module 'express-session' {
  interface SessionData {
    userId: string;
    /** When the user logged in, in seconds. */
    authTime: number;
    csrfToken: string;
  }
}

const csrfTokenOf = (req: Request): string => (req.session.csrfToken ??= randomUUID());

const checkCsrfToken: RequestHandler = (req, res, next) => {
  if (['GET', 'HEAD'].includes(req.method) || matchesSecret(req.body?.csrfToken, req.session.csrfToken))
    next();
  else res.status(403).send(messagePage('This form has expired', 'Go back, reload it, and try again.'));
};

/** Only a plain path passes, so that a link to the login cannot lead on to another site. */
const localPath = (path: unknown): string =>
  typeof path === 'string' && /^(\/[\w.-]+)+$/.test(path) ? path : '/';

/** Ends the login, and sends no response. */
export function endLogin(req: Request): Promise<void> {
  return new Promise((resolve, reject) =>
    req.session.destroy((error) => (error ? reject(error) : resolve())),
  );
}

export function createLoginRouter(
  users: Map<string, User>,
  password: string,
  revokeTokens: (userId: string) => Promise<void>,
): Router {
  async function deleteAccount(req: Request): Promise<void> {
    const { userId } = req.session;
    if (userId === undefined) return;
    users.delete(userId);
    await endLogin(req);
    // A restart brings the account back. With a database, its old tokens would otherwise work again.
    await revokeTokens(userId);
  }

  const router = Router().use(urlencoded({ extended: false }), checkCsrfToken);

  router.get('/', (req, res) => {
    res.send(homePage(csrfTokenOf(req), users.get(req.session.userId ?? '')));
  });

  // It shows even to a user who is logged in, because a client may ask for a new login.
  router.get('/login', (req, res) => {
    res.send(loginPage(csrfTokenOf(req), localPath(req.query.returnTo)));
  });

  router.post('/login', (req, res, next) => {
    const returnTo = localPath(req.body.returnTo);
    const user = [...users.values()].find(({ username }) => username === req.body.username);
    if (!matchesSecret(req.body.password, password) || !user) {
      res.status(401).send(loginPage(csrfTokenOf(req), returnTo, 'The user name or the password is wrong.'));
      return;
    }
    // With a new session id, whoever knew the old one does not share this login.
    req.session.regenerate((error) => {
      if (error) return next(error);
      req.session.userId = user.id;
      req.session.authTime = Math.floor(Date.now() / 1000);
      req.session.save((error) => (error ? next(error) : res.redirect(303, returnTo)));
    });
  });

  router.post('/logout', (req, res, next) => endLogin(req).then(() => res.redirect(303, '/'), next));
  router.post('/delete-account', (req, res, next) =>
    deleteAccount(req).then(() => res.redirect(303, '/'), next),
  );
  return router;
}
