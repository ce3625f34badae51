// The keys, the key server and the tokens of a run.
import {
  createHash,
  createPublicKey,
  createPrivateKey,
  createSecretKey,
  generateKeyPairSync,
  randomBytes,
  randomUUID,
} from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import jwt from 'jsonwebtoken';
import { AUDIENCE, HOST, ISSUER, PATH, SCOPE, subOf } from './fixtures.mjs';

function makeKey(type, options) {
  const privateKeyEncoding = { type: 'pkcs8', format: 'pem' };
  return createPrivateKey(generateKeyPairSync(type, { ...options, privateKeyEncoding }).privateKey);
}

const keys = {
  RS256: makeKey('rsa', { modulusLength: 2048 }),
  ES256: makeKey('ec', { namedCurve: 'P-256' }),
};
const jwks = Object.entries(keys).map(([alg, key]) => ({
  ...createPublicKey(key).export({ format: 'jwk' }),
  ...{ alg, kid: alg, use: 'sig' },
}));

const server = createServer((req, res) =>
  res.setHeader('Content-Type', 'application/json').end(JSON.stringify({ keys: jwks })),
);
await once(server.listen(0, '127.0.0.1').unref(), 'listening');

export const jwksUri = `http://127.0.0.1:${server.address().port}/jwks`;

export function issue(index, { claims, algorithm = 'RS256', keyid = algorithm } = {}) {
  const payload = {
    iss: ISSUER,
    aud: AUDIENCE,
    sub: subOf(index),
    client_id: 'app',
    scope: SCOPE,
    jti: randomUUID(),
  };
  return jwt.sign({ ...payload, ...claims }, keys[algorithm], { algorithm, keyid, expiresIn: '2h' });
}

export const secret = randomBytes(32).toString('base64');
const secretKey = createSecretKey(secret, 'utf8');

/** A token as an app signs it at login. */
export const issueOwn = (index) =>
  jwt.sign({ id: subOf(index), jti: randomUUID() }, secretKey, { expiresIn: '2h' });

const sha256 = (text) => createHash('sha256').update(text).digest('base64url');

/** A client with its own ES256 key and a token that is bound to it. Each call of the result has a fresh proof. */
export function dpopClient(index) {
  const key = makeKey('ec', { namedCurve: 'P-256' });
  const { crv, kty, x, y } = createPublicKey(key).export({ format: 'jwk' });
  const jwk = { crv, kty, x, y };
  const token = issue(index, { claims: { cnf: { jkt: sha256(JSON.stringify(jwk)) } } });
  const claims = { htm: 'GET', htu: `http://${HOST}${PATH}`, ath: sha256(token) };
  const options = { algorithm: 'ES256', header: { typ: 'dpop+jwt', jwk } };
  return () => ({ token, proof: jwt.sign({ ...claims, jti: randomUUID() }, key, options) });
}
