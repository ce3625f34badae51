// A client on openid-client. A real one is another app, so this one has a session of its own.
import { randomUUID } from 'node:crypto';
import { Router, type Request, type Response } from 'express';
import session from 'express-session';
import * as client from 'openid-client';
import { claimsPage, messagePage } from './pages.mjs';

declare module 'express-session' {
  interface SessionData {
    checks: { pkceCodeVerifier: string; expectedState: string };
  }
}

export interface ClientSettings {
  issuer: string;
  clientId: string;
  clientSecret: string;
  redirectUri: string;
}

export function createClientRouter({ issuer, clientId, clientSecret, redirectUri }: ClientSettings): Router {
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
    // A real client logs the user in here, and trusts the address only if `email_verified` is true.
    res.send(claimsPage(await client.fetchUserInfo(config, tokens.access_token, idToken.sub), idToken));
  }

  const cookie = { path: '/client', sameSite: 'lax' } as const;
  return Router()
    .use(
      session({ name: 'client.sid', secret: randomUUID(), resave: false, saveUninitialized: false, cookie }),
    )
    .get('/', (req, res, next) => startSignIn(req, res).catch(next))
    .get('/callback', (req, res, next) => finishSignIn(req, res).catch(next));
}
