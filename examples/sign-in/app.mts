// An ordinary app, to which createSignIn adds an OpenID provider. The order of the middleware matters.
import { randomUUID, type KeyObject } from 'node:crypto';
import express, { type ErrorRequestHandler, type Express } from 'express';
import { COMMON_FIELDS, DEFAULT_SCOPES } from 'express-oidc-userinfo';
import {
  createSignIn,
  type SignIn,
  type SignInAdapter,
  type SignInClient,
} from 'express-oidc-userinfo/sign-in';
import session from 'express-session';
import helmet from 'helmet';
import { createClientRouter } from './client.mjs';
import { createLoginRouter, endLogin } from './login.mjs';
import { messagePage } from './pages.mjs';
import type { User } from './users.mjs';

export interface AppSettings {
  /** The app's own URL, without a path. */
  origin: string;
  /** The redirect URI and the secret of the client `my-app`. */
  redirectUri: string;
  clientSecret: string;
  moreClients?: SignInClient[];
  users: Map<string, User>;
  password: string;
  signingKey: KeyObject;
  /** Without one, tokens are kept in memory. */
  adapter?: SignInAdapter | undefined;
}

const showError: ErrorRequestHandler = (error, _req, res, next) => {
  if (res.headersSent) return next(error);
  // The body parser marks the errors that are the sender's fault.
  const status = error?.expose ? 400 : 500;
  if (status === 500) console.error(`A page failed with ${error?.name} ${error?.code ?? ''}`);
  res.status(status).send(messagePage('Something went wrong', 'Please try again.'));
};

export function createApp(settings: AppSettings): { app: Express; signIn: SignIn } {
  const {
    origin,
    redirectUri,
    clientSecret,
    moreClients = [],
    users,
    password,
    signingKey,
    adapter,
  } = settings;
  const issuer = `${origin}/oidc`;
  const sample = {
    issuer,
    clientId: 'sample-client',
    clientSecret: randomUUID(),
    redirectUri: `${origin}/client/callback`,
    loggedOutUri: `${origin}/client/logged-out`,
  };

  const signIn = createSignIn({
    issuer,
    signingKey,
    cookieSecret: randomUUID(),
    clients: [
      {
        client_id: 'my-app',
        client_secret: clientSecret,
        redirect_uris: [redirectUri],
        post_logout_redirect_uris: [new URL('/', redirectUri).href],
        grant_types: ['authorization_code', 'refresh_token'],
      },
      {
        client_id: sample.clientId,
        client_name: 'The sample client',
        client_secret: sample.clientSecret,
        redirect_uris: [sample.redirectUri],
        post_logout_redirect_uris: [sample.loggedOutUri],
      },
      ...moreClients,
    ],
    adapter,
    findUser: (sub) => users.get(sub),
    scopes: {
      ...DEFAULT_SCOPES,
      profile: [...DEFAULT_SCOPES.profile, 'preferred_username'],
      groups: ['groups'],
    },
    fields: COMMON_FIELDS,
    getLogin: ({ session }) => ({ userId: session.userId, authTime: session.authTime }),
    showLogin: (_req, res, returnTo) => res.redirect(`/login?returnTo=${encodeURIComponent(returnTo)}`),
    logOut: endLogin,
  });

  const directives = {
    // Chromium applies this to every redirect after the login form: to the client, and to wherever that leads on.
    formAction: null,
    // Only because this example is served without TLS.
    upgradeInsecureRequests: null,
  };
  const cookie = { sameSite: 'lax', secure: 'auto' } as const;

  const app = express();
  app.use(helmet({ contentSecurityPolicy: { directives } }));
  app.use('/client', createClientRouter(sample));
  app.use(
    session({ name: 'app.sid', secret: randomUUID(), resave: false, saveUninitialized: false, cookie }),
  );
  // After the session, and before the body parser and the CSRF protection.
  app.use('/oidc', signIn.router);
  app.use(createLoginRouter(users, password, signIn.revokeUser));
  app.use((_req, res) => res.status(404).send(messagePage('Not found', 'The app has no such page.')));
  app.use(showError);
  return { app, signIn };
}
