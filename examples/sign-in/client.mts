// A client on openid-client. A real one is another app, so this one has a session of its own.
import { randomUUID } from 'node:crypto';
import { Router, type Request, type Response } from 'express';
import session from 'express-session';
import * as client from 'openid-client';
import { claimsPage, messagePage } from './pages.mjs';

declare module 'express-session' {
  interface SessionData {
    checks: { pkceCodeVerifier: string; expectedState: string };
    /** The client keeps it, to show at the logout whose login is to end. */
    idToken: string;
  }
}

export interface ClientSettings {
  issuer: string;
  clientId: string;
  clientSecret: string;
  redirectUri: string;
  loggedOutUri: string;
}

export function createClientRouter(settings: ClientSettings): Router {
  const { issuer, clientId, clientSecret, redirectUri, loggedOutUri } = settings;
  const execute = issuer.startsWith('http://127.0.0.1:') ? [client.allowInsecureRequests] : [];
  const discover = (): Promise<client.Configuration> =>
    client.discovery(new URL(issuer), clientId, clientSecret, undefined, { execute });

  async function startSignIn(req: Request, res: Response): Promise<void> {
    const checks = { pkceCodeVerifier: client.randomPKCECodeVerifier(), expectedState: client.randomState() };
    req.session.checks = checks;
    const url = client.buildAuthorizationUrl(await discover(), {
      redirect_uri: redirectUri,
      scope: 'openid profile email groups',
      state: checks.expectedState,
      code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
    });
    res.redirect(url.href);
  }

  async function finishSignIn(req: Request, res: Response): Promise<void> {
    const { checks } = req.session;
    delete req.session.checks;
    if (!checks || req.query.state !== checks.expectedState || req.query.error) {
      res.status(400).send(messagePage('Not signed in', 'The sign-in was refused, or this link is old.'));
      return;
    }
    const config = await discover();
    const tokens = await client.authorizationCodeGrant(config, new URL(req.originalUrl, redirectUri), {
      ...checks,
      idTokenExpected: true,
    });
    const idToken = tokens.claims()!;
    req.session.idToken = tokens.id_token;
    // A real client logs the user in here, and trusts the address only if `email_verified` is true.
    res.send(claimsPage(await client.fetchUserInfo(config, tokens.access_token, idToken.sub), idToken));
  }

  /** Ends the client's own session, and sends the browser on to end the app's login. */
  async function logOut(req: Request, res: Response): Promise<void> {
    const { idToken } = req.session;
    delete req.session.idToken;
    const hint = idToken ? { id_token_hint: idToken } : undefined;
    const url = client.buildEndSessionUrl(await discover(), {
      post_logout_redirect_uri: loggedOutUri,
      ...hint,
    });
    res.redirect(303, url.href);
  }

  // With Lax, a form on another site does not bring the session, and so cannot log the user out unasked.
  const cookie = { path: '/client', sameSite: 'lax' } as const;
  return Router()
    .use(
      session({ name: 'client.sid', secret: randomUUID(), resave: false, saveUninitialized: false, cookie }),
    )
    .get('/', (req, res, next) => startSignIn(req, res).catch(next))
    .get('/callback', (req, res, next) => finishSignIn(req, res).catch(next))
    .post('/logout', (req, res, next) => logOut(req, res).catch(next))
    .get('/logged-out', (_req, res) => {
      res.send(messagePage('Logged out', 'You are logged out of the client and of the app.'));
    });
}
