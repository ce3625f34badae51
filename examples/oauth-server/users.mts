// The users and their login. Yours are a database and a login page.
import type { RequestHandler } from 'express';
import { hashOf } from './model.mjs';
import { PASSWORD } from './settings.mjs';

const users = [
  {
    id: 'u1',
    username: 'jane',
    firstName: 'Jane',
    email: 'jane@example.com',
    isEmailVerified: true,
    groups: ['admins'],
  },
  {
    id: 'u2',
    username: 'joe',
    firstName: 'Joe',
    email: 'joe@example.com',
    isEmailVerified: false,
    groups: ['admins'],
  },
];

export const findUser = (sub: string): object | undefined => users.find(({ id }) => id === sub);

/** Puts the user's id in `res.locals.userId`, or asks the browser for a name and a password. */
export const requireLogin: RequestHandler = (req, res, next) => {
  const sent = hashOf(req.get('authorization') ?? '');
  const user = users.find(
    ({ username }) => sent === hashOf(`Basic ${Buffer.from(`${username}:${PASSWORD}`).toString('base64')}`),
  );
  if (!user) {
    res.set('WWW-Authenticate', 'Basic realm="login"').sendStatus(401);
    return;
  }
  res.locals.userId = user.id;
  next();
};
