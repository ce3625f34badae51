import { createServer } from 'node:http';
import express from 'express';
import { createJwtVerifier, createUserInfoRouter } from '../../lib';
import { listen, request } from './http';
import { AUDIENCE, ISSUER, makeKey } from './tokens';

export const key = makeKey('RS256');

export const verifierFor = (signer, options = {}) =>
  createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, jwks: { keys: [signer.jwk] }, ...options });

export const JANE = {
  name: 'Jane Doe',
  email: 'jane@example.com',
  email_verified: 1,
  phone_number: '+15555550100',
  password_hash: 'secret-hash',
};

/** What Jane's default token releases. */
export const JANE_CLAIMS = { sub: 'u1', name: 'Jane Doe', email: 'jane@example.com', email_verified: true };

export const project = (options = {}) => ({
  verifyToken: verifierFor(key),
  findUser: (sub) => (sub === 'u1' ? JANE : null),
  ...options,
});

/** Mounts the router on a host app. `events` collects what `onResult` is told. */
export async function mount(options = {}, { before, prefix = '/', serve = createServer } = {}) {
  const events = [];
  const app = express();
  before?.(app);
  const onResult = (event) => events.push(event);
  app.use(
    prefix,
    createUserInfoRouter({ onResult, ...(options.resolveProject ? options : project(options)) }),
  );
  app.use((req, res) => res.status(418).send('host'));
  const { url, server } = await listen(serve(app));
  return { url, server, events, call: (init) => request(url, init), reason: () => events.at(-1).reason };
}

export const throwing = (error) => () => {
  throw error;
};
