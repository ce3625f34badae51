import express, { type Express } from 'express';
import { COMMON_FIELDS, createUserInfoRouter } from 'express-oidc-userinfo';
import type { Tokens } from './tokens.mjs';
import type { Users } from './users.mjs';

/** A login, and the UserInfo endpoint for the tokens that it signs. */
export function createApp({ signAccessToken, verifyToken }: Tokens, { logIn, findUser }: Users): Express {
  // In any other mode, Express answers an error with its stack trace.
  const app = express().set('env', 'production');

  app.use(createUserInfoRouter({ verifyToken, findUser, fields: COMMON_FIELDS }));

  app.post('/login', express.urlencoded({ extended: false }), async (req, res) => {
    res.set('Cache-Control', 'no-store');
    const { email, password } = req.body ?? {};
    if (typeof email !== 'string' || typeof password !== 'string') {
      res.status(400).json({ error: 'Send a form with email and password.' });
      return;
    }
    const userId = await logIn(email, password);
    if (userId === undefined) res.status(401).json({ error: 'The email address or the password is wrong.' });
    else res.json({ access_token: signAccessToken(userId) });
  });

  return app;
}
