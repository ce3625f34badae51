// `npm start`: the endpoint, with an embedded issuer whose keys it fetches over HTTP.
import express from 'express';
import { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } from 'express-oidc-userinfo';
import { createTestIssuer } from 'express-oidc-userinfo/testing';
import { printCurl, serve } from './serve.mjs';

const PROJECT_ID = 'project-test-demo';

const users = [
  {
    id: 'user-1',
    displayName: 'Jane Doe',
    firstName: 'Jane',
    middleName: '',
    lastName: 'Doe',
    email: 'jane@example.com',
    emailVerifiedAt: new Date('2024-01-02T03:04:05Z'),
    passwordHash: 'no scope releases this',
  },
  { id: 'user-2', displayName: 'John Doe', locale: 'en_GB', phone: '+15555550100', phoneVerified: 0 },
  { id: 'user-3', email: 'new@example.com', emailVerifiedAt: null },
];

const app = express();
const url = await serve(app);

const { issuer, audience, jwks, issueToken } = createTestIssuer({ issuer: url, audience: PROJECT_ID });
app.get('/.well-known/jwks.json', (_req, res) => res.json(jwks));

app.use(
  createUserInfoRouter({
    projectId: PROJECT_ID,
    verifyToken: createJwtVerifier({ issuer, audience, jwksUri: `${url}/.well-known/jwks.json` }),
    findUser: (sub) => users.find(({ id }) => id === sub),
    fields: COMMON_FIELDS,
    onResult: ({ status, reason }) => console.log(status, reason ?? 'claims sent'),
  }),
);

const endpoint = `${url}/oauth2/userinfo`;
printCurl('Profile and email', endpoint, issueToken({ sub: 'user-1', scope: 'openid profile email' }));
printCurl('A narrower scope', endpoint, issueToken({ sub: 'user-1', scope: 'openid email' }));
printCurl(
  'The per-project path',
  `${url}/v1/public/${PROJECT_ID}/oauth2/userinfo`,
  issueToken({ sub: 'user-2', scope: 'openid profile phone' }),
);
printCurl('A refusal: no openid scope', endpoint, issueToken({ sub: 'user-3', scope: 'email' }));
console.log('\nThe tokens last an hour. Press Ctrl+C to stop.');
