// An app that logs in with Passport, to which the code of docs/sign-in.md is added as it is printed.
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import session from 'express-session';
import { Passport } from 'passport';
import { Strategy } from 'passport-local';
import { listen } from '../../helpers/http';
import { serveSampleOf } from '../../helpers/samples';
import { CLIENT_SECRET, connect, COOKIE_SECRET, newRedirectUri, PASSWORD, SIGNING_KEY } from './sign-in';

const FORM = `<form method="post"><input name="username"><input name="password"><button>Log in</button></form>`;

/** `serve` runs one of the page's samples. The ids are numbers, and joe's row has no verified flag. */
export async function startPassportApp(
  examples,
  serve = (...args) => serveSampleOf('docs/sign-in.md', ...args),
) {
  const requireInApp = createRequire(join(examples, 'app.js'));
  const express = requireInApp('express');
  const users = [
    {
      id: 1,
      username: 'jane',
      email: 'jane@example.com',
      emailVerified: true,
      teams: [{ name: 'admins', apiKey: 'secret' }],
    },
    { id: 2, username: 'joe', email: 'joe@example.com' },
  ];
  const findUser = async (sub) => users.find(({ id, disabled }) => String(id) === sub && !disabled) ?? null;
  const passport = new Passport().use(
    new Strategy((name, password, done) =>
      done(null, password === PASSWORD && users.find(({ username }) => username === name)),
    ),
  );
  passport.serializeUser(({ id }, done) => done(null, { id }));
  passport.deserializeUser((user, done) => done(null, user));

  const [{ server, url: origin }, redirectUri] = [await listen(createServer()), await newRedirectUri()];
  const app = express();
  server.on('request', app);
  await serve('With helmet', { names: { app } });
  app.use(session({ secret: 'session', resave: false, saveUninitialized: false }), passport.session());
  const loggedOutUri = new URL('/', redirectUri).href;
  const { declared } = await serve('2. Add it to your app', {
    names: {
      ...{ app, findUser, redirectUri, loggedOutUri, issuer: `${origin}/oidc` },
      ...{ clientSecret: CLIENT_SECRET, cookieSecret: COOKIE_SECRET },
      signingKey: SIGNING_KEY.export({ type: 'pkcs8', format: 'pem' }),
    },
    modules: { 'express-oidc-userinfo/sign-in': requireInApp('express-oidc-userinfo/sign-in') },
  });
  app.use(express.urlencoded({ extended: false }));
  app.get('/login', (_req, res) => res.send(FORM));
  await serve('3. Fit your login to it', { names: { app, passport } });
  app.get('/', (req, res) => res.send(`user ${req.user?.id}`));
  app.get('/logout', (req, res) => req.logout(() => res.redirect('/')));
  // This is the login as it was before the app recorded its time.
  app.get('/old-login', (req, res) => req.login(users[0], () => res.redirect('/')));
  return { origin, users, loggedOutUri, entry: declared.signIn, ...(await connect(origin, redirectUri)) };
}
