// An ordinary app, to which sign-in.mts adds an OpenID provider. The order of the middleware matters.
import { randomUUID, type KeyObject } from 'node:crypto';
import express, { type ErrorRequestHandler, type Express } from 'express';
import { COMMON_FIELDS, DEFAULT_SCOPES } from 'express-oidc-userinfo';
import session from 'express-session';
import helmet from 'helmet';
import type { Provider } from 'oidc-provider';
import { createClientRouter } from './client.mjs';
import { createLoginRouter } from './login.mjs';
import { createMemoryAdapter } from './memory-adapter.mjs';
import { messagePage } from './pages.mjs';
import { createSignIn } from './sign-in.mjs';
import type { User } from './users.mjs';

export interface AppSettings {
  /** The app's own URL, without a path. */
  origin: string;
  /** The redirect URI and the secret of the client `my-app`. */
  redirectUri: string;
  clientSecret: string;
  users: Map<string, User>;
  password: string;
  signingKey: KeyObject;
}

const showError: ErrorRequestHandler = (error, _req, res, next) => {
  if (res.headersSent) return next(error);
  // The body parser marks the errors that are the sender's fault.
  const status = error?.expose ? 400 : 500;
  if (status === 500) console.error(`A page failed with ${error?.name} ${error?.code ?? ''}`);
  res.status(status).send(messagePage('Something went wrong', 'Please try again.'));
};

export function createApp(settings: AppSettings): { app: Express; provider: Provider } {
  const { origin, redirectUri, clientSecret, users, password, signingKey } = settings;
  const issuer = `${origin}/oidc`;
  const sample = {
    issuer,
    clientId: 'sample-client',
    clientSecret: randomUUID(),
    redirectUri: `${origin}/client/callback`,
  };

  const { router, provider } = createSignIn({
    issuer,
    signingKey,
    cookieSecret: randomUUID(),
    clients: [
      {
        client_id: 'my-app',
        client_secret: clientSecret,
        redirect_uris: [redirectUri],
        grant_types: ['authorization_code', 'refresh_token'],
      },
      { client_id: sample.clientId, client_secret: sample.clientSecret, redirect_uris: [sample.redirectUri] },
    ],
    findUser: (sub) => users.get(sub),
    scopes: {
      ...DEFAULT_SCOPES,
      profile: [...DEFAULT_SCOPES.profile, 'preferred_username'],
      groups: ['groups'],
    },
    fields: COMMON_FIELDS,
    getLogin: ({ session }) => ({ userId: session.userId, authTime: session.authTime }),
    showLogin: (_req, res, returnTo) => res.redirect(`/login?returnTo=${encodeURIComponent(returnTo)}`),
    configuration: { adapter: createMemoryAdapter },
  });

  const directives = {
    // Browsers apply this to each redirect after the login form, and the last one goes to the client.
    formAction: ["'self'", new URL(redirectUri).origin],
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
  app.use('/oidc', router);
  app.use(createLoginRouter(users, password));
  app.use((_req, res) => res.status(404).send(messagePage('Not found', 'The app has no such page.')));
  app.use(showError);
  return { app, provider };
}
