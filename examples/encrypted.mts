// Signs and then encrypts for the clients that registered a key (OpenID Connect Core 5.3.2). The others get JSON.
import { generateKeyPairSync } from 'node:crypto';
import express from 'express';
import { createJwtSigner, createUserInfoRouter } from 'express-oidc-userinfo';
import { createTestIssuer } from 'express-oidc-userinfo/testing';
import { compactDecrypt, CompactEncrypt, generateKeyPair, jwtVerify } from 'jose';
import { printCurl, serve } from './serve.mjs';

const { issuer, verifyToken, issueToken } = createTestIssuer();
const ourKeys = generateKeyPairSync('rsa', { modulusLength: 2048 });
// Use the algorithm that each client has registered. Some can decrypt only RSA-OAEP.
const bankKeys = await generateKeyPair('RSA-OAEP-256');
const encryptionKeys = new Map([['bank', bankKeys.publicKey]]);

const sign = createJwtSigner({ issuer, privateKey: ourKeys.privateKey });
const app = express();
app.use(
  createUserInfoRouter({
    verifyToken,
    findUser: () => ({ email: 'jane@example.com', email_verified: true }),
    jwtResponse: (claims, context) => {
      const key = encryptionKeys.get(context.token.clientId ?? '');
      if (!key) return null;
      return new CompactEncrypt(Buffer.from(sign(claims, context)))
        .setProtectedHeader({ alg: 'RSA-OAEP-256', enc: 'A256GCM', cty: 'JWT' })
        .encrypt(key);
    },
  }),
);

const endpoint = `${await serve(app)}/oauth2/userinfo`;
const bankToken = issueToken({ client_id: 'bank', scope: 'openid email' });

// The client's side: decrypt, then verify.
const response = await fetch(endpoint, { headers: { authorization: `Bearer ${bankToken}` } });
const { plaintext } = await compactDecrypt(await response.text(), bankKeys.privateKey);
const { payload } = await jwtVerify(plaintext, ourKeys.publicKey, { issuer, audience: 'bank' });
console.log(`The bank reads: ${JSON.stringify(payload)}`);

printCurl('An encrypted answer', endpoint, bankToken);
printCurl('Another client gets JSON', endpoint, issueToken({ scope: 'openid email' }));
