// A field table for the app's own rows, with a custom scope.
import express from 'express';
import { COMMON_FIELDS, createUserInfoRouter, DEFAULT_SCOPES, type FieldTable } from 'express-oidc-userinfo';
import { createTestIssuer } from 'express-oidc-userinfo/testing';
import { printCurl, serve } from './serve.mjs';

interface UserRow {
  id: number;
  firstName: string | null;
  lastName: string | null;
  emailAddress: string;
  confirmedAt: Date | null;
  teams: { name: string; budget: number }[];
  disabled: boolean;
}

const jane = {
  firstName: 'Jane',
  lastName: null,
  emailAddress: 'jane@example.com',
  teams: [{ name: 'billing', budget: 100 }],
};
const rows: UserRow[] = [
  { ...jane, id: 1, confirmedAt: new Date(), disabled: false },
  { ...jane, id: 2, confirmedAt: null, disabled: true },
];

const findUser = (sub: string): UserRow | undefined =>
  rows.find(({ id, disabled }) => String(id) === sub && disabled === false);

/** Only the names need mapping. The router drops empty values and whatever the token's scopes do not cover. */
const fields: FieldTable<UserRow, 'groups'> = {
  ...COMMON_FIELDS,
  email_verified: ['confirmedAt', ...COMMON_FIELDS.email_verified],
  // A custom claim is sent whole, so pick what a client may see.
  groups: ({ teams }) => teams.map(({ name }) => name),
};

// In production, `verifyToken` comes from createJwtVerifier.
const { verifyToken, issueToken } = createTestIssuer();
const app = express();
app.use(
  createUserInfoRouter({ verifyToken, findUser, fields, scopes: { ...DEFAULT_SCOPES, groups: ['groups'] } }),
);

const endpoint = `${await serve(app)}/oauth2/userinfo`;
printCurl('Claims from a row', endpoint, issueToken({ sub: '1', scope: 'openid profile email groups' }));
printCurl('A disabled user', endpoint, issueToken({ sub: '2' }));
