// What the samples in docs/ take for granted: the library's exports, and the rest of the reader's app.
/// <reference types="express-session" />
/* eslint-disable @typescript-eslint/no-explicit-any -- a field table without a row's type takes any row */
type Library = typeof import('express-oidc-userinfo');
type ProjectOptions = import('express-oidc-userinfo').ProjectOptions;
type VerifiedToken = import('express-oidc-userinfo').VerifiedToken;
type FindUserContext = import('express-oidc-userinfo').FindUserContext;
type FieldTable<Row = any, Custom extends string = string> = import('express-oidc-userinfo').FieldTable<
  Row,
  Custom
>;
declare const createUserInfoRouter: Library['createUserInfoRouter'];
declare const createProjectResolver: Library['createProjectResolver'];
declare const createJwtVerifier: Library['createJwtVerifier'];
declare const createIntrospectionVerifier: Library['createIntrospectionVerifier'];
declare const preloadKeys: Library['preloadKeys'];
declare const createJwtSigner: Library['createJwtSigner'];
declare const InvalidTokenError: Library['InvalidTokenError'];
declare const UnavailableError: Library['UnavailableError'];
declare const DEFAULT_SCOPES: Library['DEFAULT_SCOPES'];
declare const COMMON_FIELDS: Library['COMMON_FIELDS'];

declare const app: import('express').Express;
declare const verifyToken: ProjectOptions['verifyToken'];
declare const findUser: (sub: string) => Promise<object | null>;
declare const replayStore: import('express-oidc-userinfo').ReplayStore;
declare const privateKey: import('node:crypto').KeyObject, publicKey: import('node:crypto').KeyObject;
declare const clientId: string,
  clientSecret: string,
  pairwiseSecret: string,
  nonceSecret: string,
  scimToken: string,
  oldSecret: string,
  newSecret: string,
  databaseUrl: string,
  ldapUrl: string,
  ldapPassword: string;
declare const issuer: string, redirectUri: string, loggedOutUri: string;
declare const cookieSecret: string, signingKey: string, loginSecret: string;
declare const signIn: import('express-oidc-userinfo/sign-in').SignIn;
declare const endLoginsOf: (userId: number) => Promise<void>;
declare const passport: import('passport').PassportStatic;
declare namespace Express {
  interface User {
    id: number;
  }
}
declare const serverCertificate: { cert: string; key: string };
declare const sectorOf: (clientId: string | undefined) => string;
declare const consents: { grantedClaims(sub: string, clientId: string | undefined): Promise<string[]> };
declare const clients: { isActive(clientId: string | undefined): Promise<boolean> };
declare const revoked: { has(jti: string): Promise<boolean> };

interface User {
  id: number;
  avatarUrl: string | null;
  gravatarUrl: string | null;
  lastName: string | null;
  firstName: string | null;
  email: string;
  language: string | null;
  confirmedAt: Date | null;
  passwordChangedAt: Date | null;
  tokenVersion: number;
  disabled: boolean;
  teams: { id: string }[] | null;
}
type Lookup<Row> = (...keys: string[]) => Promise<Row | null>;
declare const users: Record<'findById' | 'findByUsername' | 'findInProject', Lookup<User>>;
declare const projects: Record<'byId' | 'byDomain', Lookup<{ id: string; issuer: string; tenantId: string }>>;
declare class AppModule {}
declare class UsersService {
  findById: Lookup<User>;
}

declare const projectId: string, fields: FieldTable;
declare const pool: import('pg').Pool;
// The samples are ES modules, and Drizzle's CommonJS types do not fit those.
type PgTable = import('drizzle-orm/pg-core', { with: { 'resolution-mode': 'import' } }).PgTable;
type PgColumn = import('drizzle-orm/pg-core', { with: { 'resolution-mode': 'import' } }).PgColumn;
declare const db: import('drizzle-orm/node-postgres', {
  with: { 'resolution-mode': 'import' },
}).NodePgDatabase;
declare const usersTable: PgTable & Record<'id' | 'disabled', PgColumn>;
declare const stytch: import('stytch').Client | import('stytch').B2BClient;
declare const nullFor: (...notFoundTypes: string[]) => (cause: unknown) => null;
declare const adapter: import('@auth/core/adapters').Adapter;
declare const redis: import('redis').RedisClientType;
declare const model: import('@node-oauth/oauth2-server').AuthorizationCodeModel;
declare const provider: import('@modelcontextprotocol/sdk/server/auth/provider.js').OAuthTokenVerifier;
declare const accessTokens: {
  find: Lookup<{
    userId: number;
    clientId: string;
    scope: string[];
    expiresAt: Date | null;
    revoked?: boolean;
    revokedAt?: Date | null;
  }>;
};
declare const prisma: {
  user: {
    findUnique(query: object): Promise<(Omit<User, 'disabled'> & { disabled: boolean | null }) | null>;
  };
};
declare const UserModel: import('mongoose').Model<{ email: string; disabled?: boolean | null }>;

// spec/compat/package/sdks.spec.ts puts the real packages' types in place of the rest.
declare const auth: { $context: Promise<{ internalAdapter: { findUserById: Lookup<{ id: string }> } }> };
declare const clerkClient: { users: { getUser(id: string): Promise<{ banned: boolean }> } };
declare const firebaseAuth: { getUser(id: string): Promise<{ disabled: boolean }> };
declare const supabase: {
  auth: {
    admin: {
      getUserById(id: string): Promise<{
        data: { user: { deleted_at?: string; banned_until?: string } | null };
        error: { code?: string } | null;
      }>;
    };
  };
};
