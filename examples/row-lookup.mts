// A lookup that turns the app's own rows into claims, with a custom scope.
import express from 'express';
import { createUserInfoRouter, DEFAULT_SCOPES } from 'express-oidc-userinfo';
import { createTestIssuer } from 'express-oidc-userinfo/testing';
import { printCurl, serve } from './serve.mjs';

interface UserRow {
  id: number;
  firstName: string | null;
  lastName: string | null;
  emailAddress: string;
  emailConfirmedAt: Date | null;
  teams: string[];
  disabled: boolean;
}

const jane = { firstName: 'Jane', lastName: null, emailAddress: 'jane@example.com', teams: ['billing'] };
const rows: UserRow[] = [
  { ...jane, id: 1, emailConfirmedAt: new Date(), disabled: false },
  { ...jane, id: 2, emailConfirmedAt: null, disabled: true },
];

/** Only the names need mapping. The router drops empty values and whatever the token's scopes do not cover. */
function findUser(sub: string): object | null {
  const row = rows.find(({ id }) => String(id) === sub);
  if (!row || row.disabled) return null;
  return {
    given_name: row.firstName,
    family_name: row.lastName,
    email: row.emailAddress,
    email_verified: row.emailConfirmedAt !== null,
    groups: row.teams,
  };
}

// In production, `verifyToken` comes from createJwtVerifier.
const { verifyToken, issueToken } = createTestIssuer();
const app = express();
app.use(createUserInfoRouter({ verifyToken, findUser, scopes: { ...DEFAULT_SCOPES, groups: ['groups'] } }));

const endpoint = `${await serve(app)}/oauth2/userinfo`;
printCurl('Claims from a row', endpoint, issueToken({ sub: '1', scope: 'openid profile email groups' }));
printCurl('A disabled user', endpoint, issueToken({ sub: '2' }));
