// With `declaration: true`, TypeScript must be able to name the inferred type of everything that an app exports.
// The annotations are those that docs/options.md asks for.
import {
  COMMON_FIELDS,
  createIntrospectionVerifier,
  createJwtSigner,
  createJwtVerifier,
  createProjectResolver,
  createUserInfoRouter,
  DEFAULT_SCOPES,
  type DpopOptions,
  type FieldTable,
  type IntrospectionVerifierOptions,
  type JwtVerifierOptions,
  type MapperOptions,
  mapScopesToClaims,
  type ProjectKey,
  type ProjectOptions,
  type ProjectResolverOptions,
  type UserInfoRouterOptions,
} from 'express-oidc-userinfo';
import { createTestIssuer } from 'express-oidc-userinfo/testing';

export interface Row {
  id: string;
}

export const issuer = createTestIssuer();
export const { issueToken } = issuer;
export const jwtOptions = {
  issuer: 'i',
  audience: 'a',
  fetch: (url, init) => fetch(url, init),
} satisfies JwtVerifierOptions;
export const verifyToken = createJwtVerifier(jwtOptions);
export const payload = await verifyToken('t');
export const client = {
  issuer: 'i',
  clientId: 'c',
  clientSecret: 's',
} satisfies IntrospectionVerifierOptions;
export const introspect = createIntrospectionVerifier(client);
export const sign = createJwtSigner({ issuer: 'i', privateKey: '' });
export const scopes = { ...DEFAULT_SCOPES, groups: ['groups'] };
export const fields: FieldTable<Row> = { ...COMMON_FIELDS, name: (row) => row.id };
export const mapperOptions = { fields, onInvalidClaim: (name) => name } satisfies MapperOptions;
export const claims = mapScopesToClaims({}, '');

export const project: ProjectOptions = {
  verifyToken: (token, context) => verifyToken(token, context),
  findUser: (sub, context) => ({ sub, claims: context.claims }),
  isActive: (token, context) => token === context.token,
  jwtResponse: (claims, context) => sign(claims, context),
};

export const resolverOptions = {
  findProject: (key) => ({ id: key.projectId ?? key.hostname }),
  buildProject: (row) => ({ projectId: row.id, verifyToken, findUser: (sub) => ({ sub }) }),
} satisfies ProjectResolverOptions<Row>;
export const resolveProject = createProjectResolver(resolverOptions);
export const resolved = await resolveProject({ projectId: 'p', hostname: '' } satisfies ProjectKey);

export const dpop = { publicUrl: (req) => req.url } satisfies DpopOptions;
export const routerOptions = {
  resolveProject: (query) => resolveProject(query),
  onResult: (event) => event.error,
  requestId: (req) => req.get('x-request-id'),
} satisfies UserInfoRouterOptions;
export const router = createUserInfoRouter(routerOptions);
