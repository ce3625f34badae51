import {
  COMMON_FIELDS,
  createIntrospectionVerifier,
  createProjectResolver,
  createUserInfoRouter,
  type FindUserContext,
  type ResultEvent,
  type VerifiedToken,
} from 'express-oidc-userinfo';
import { type FieldTable, mapScopesToClaims, type UserRecord } from 'express-oidc-userinfo/mapper';

interface Row {
  id: number;
  avatar: string | null;
  confirmedAt: Date | null;
  teams: { id: string }[];
}

declare const row: Row;
declare const req: FindUserContext['req'];
declare const token: FindUserContext['token'];

const fields: FieldTable<Row> = {
  ...COMMON_FIELDS,
  picture: 'avatar',
  groups: (user) => user.teams.map(({ id }) => id),
};
mapScopesToClaims(row, 'openid', { fields });
mapScopesToClaims(row, 'openid', {
  fields: { ...COMMON_FIELDS, name: ['a', 'b'], groups: (user) => user.teams },
});

// @ts-expect-error A misspelt field.
export const misspeltField: FieldTable<Row> = { ...COMMON_FIELDS, picture: 'avatr' };
// @ts-expect-error A misspelt field in a list.
export const misspeltItem: FieldTable<Row> = { picture: ['avatar', 'imag'] };
// @ts-expect-error A misspelt field in a function.
export const misspeltRead: FieldTable<Row> = { groups: (user) => user.team };
// @ts-expect-error A misspelt claim.
export const misspeltKey: FieldTable<Row, never> = { ...COMMON_FIELDS, pictur: 'avatar' };

export const record = { picture: row.avatar, email_verified: row.confirmedAt } satisfies UserRecord;
// @ts-expect-error A misspelt claim.
export const misspeltClaim = { emailVerified: true } satisfies UserRecord;

export const byHand: FindUserContext = { req, requestId: 'r', projectId: undefined, token, claims: [] };

const verifyToken = createIntrospectionVerifier({
  issuer: 'i',
  clientId: 'c',
  authMethod: 'private_key_jwt',
  privateKey: 'pem',
  assertion: { audience: 'a', typ: 't' },
});
const resolveProject = createProjectResolver({
  findProject: async ({ projectId }) => (projectId ? { id: projectId } : null),
  buildProject: ({ id }) => ({ projectId: id, verifyToken, findUser: () => row, fields }),
});
resolveProject.clear();
createUserInfoRouter({
  resolveProject,
  onResult: ({ error }: ResultEvent<'use_dpop_nonce'>) => error === 'use_dpop_nonce',
});

const granted = { sub: row.id, scope: ['openid'] };
export const byDate = {
  ...granted,
  client_id: 'c',
  expiresAt: new Date(),
  revoked: null,
} satisfies VerifiedToken;
export const bySeconds = { ...granted, exp: 1, revoked: false } satisfies VerifiedToken;
// @ts-expect-error No expiry.
export const endless = { sub: 'u1', scope: 'openid' } satisfies VerifiedToken;
// @ts-expect-error A misspelt member.
export const misspeltClient = { ...granted, exp: 1, clientId: 'c' } satisfies VerifiedToken;
createUserInfoRouter({
  verifyToken: (sent) => sent === 't' && byDate,
  findUser: () => row,
  maxConcurrent: 50,
});

// A table of every code, as a program for 0.1.0 wrote it.
export const codes: Record<NonNullable<ResultEvent['error']>, number> = {
  ...{ unauthorized: 0, invalid_request: 0, invalid_token: 0, invalid_dpop_proof: 0, insufficient_scope: 0 },
  ...{ project_not_found: 0, method_not_allowed: 0, server_error: 0, temporarily_unavailable: 0 },
};
