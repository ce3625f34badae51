export type { ClientCertificate } from './binding/certificate';
export type { ReplayStore } from './binding/replay-store';
export { errorResponseSchema, userInfoResponseSchema } from './http/body-schemas';
export { createProjectResolver, type ProjectResolver, type ProjectResolverOptions } from './http/resolver';
export { createUserInfoRouter } from './http/router';
export type {
  DpopOptions,
  FindUserContext,
  ProjectOptions,
  ProjectQuery,
  RequestContext,
  ResultEvent,
  TokenContext,
  UserInfoRouterOptions,
} from './http/types';
export * from './mapper';
export type { ProjectKey } from './projects/project-key';
export { InvalidTokenError, UnavailableError } from './support/errors';
export { createIntrospectionVerifier } from './userinfo/introspection-verifier';
export type { AccessToken, VerifiedToken } from './userinfo/payload';
export { createJwtSigner, type JwtSigner, type JwtSignerOptions } from './jose/response-signer';
export type {
  IntrospectionVerifierOptions,
  PrivateKeyIntrospectionOptions,
} from './verifiers/introspection/options';
export { createJwtVerifier } from './verifiers/jwt/verifier';
export type { JwtVerifierOptions, OwnTokenVerifierOptions } from './verifiers/jwt/options';
export { preloadKeys } from './verifiers/jwt/preload-keys';
export type { TokenPayload, TokenVerifier } from './verifiers/token-checks';
