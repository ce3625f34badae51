// One instance of an app in production. Its users and its logins are in PostgreSQL, and a cookie names the login.
const { randomUUID } = require('node:crypto');
const cookieParser = require('cookie-parser');
const express = require('express');
const { COMMON_FIELDS, DEFAULT_SCOPES } = require('express-oidc-userinfo');
const { createPostgresAdapter, createSignIn } = require('express-oidc-userinfo/sign-in');
const helmet = require('helmet');
const pg = require('pg');

const { port, password, options } = JSON.parse(process.env.SETTINGS);

const pool = new pg.Pool({
  connectionString: process.env.DATABASE_URL,
  connectionTimeoutMillis: 2000,
  query_timeout: 4000,
});
pool.on('error', () => console.error('an idle database connection broke'));
const rowOf = async (sql, ...values) => (await pool.query(sql, values)).rows[0];

const signIn = createSignIn({
  ...options,
  adapter: createPostgresAdapter(pool),
  findUser: (sub) => rowOf('SELECT * FROM sign_in_users WHERE id = $1 AND NOT disabled', sub),
  scopes: {
    ...DEFAULT_SCOPES,
    profile: [...DEFAULT_SCOPES.profile, 'preferred_username'],
    groups: ['groups'],
  },
  fields: COMMON_FIELDS,
  getLogin: (req) =>
    rowOf('SELECT "userId", "authTime" FROM sign_in_logins WHERE id = $1', req.cookies.login),
  showLogin: (_req, res, returnTo) => res.redirect(`/login?returnTo=${encodeURIComponent(returnTo)}`),
  logOut: (req) => rowOf('DELETE FROM sign_in_logins WHERE id = $1', req.cookies.login),
});

const app = express();
app.use((req, _res, next) => (console.log(req.method, req.path), next()));
app.use(helmet({ contentSecurityPolicy: { directives: { formAction: null } } }), cookieParser());
app.use('/oidc', signIn.router);
app.get('/login', (_req, res) => {
  res.send(
    '<form method="post"><input name="username"><input name="password"><button>Log in</button></form>',
  );
});
app.post('/login', express.urlencoded(), async (req, res) => {
  const user = await rowOf('SELECT id FROM sign_in_users WHERE username = $1', req.body.username);
  if (!user || req.body.password !== password) return res.sendStatus(401);
  const id = randomUUID();
  await rowOf('INSERT INTO sign_in_logins VALUES ($1, $2, $3)', id, user.id, Math.floor(Date.now() / 1000));
  res
    .cookie('login', id, { sameSite: 'lax', secure: true, httpOnly: true })
    .redirect(303, req.query.returnTo);
});
app.post('/revoke/:id', async (req, res) => res.send(await signIn.revokeUser(req.params.id)));
app.listen(port, '127.0.0.1', () => console.log('Listening'));
