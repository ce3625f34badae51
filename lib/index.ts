export type { ClientCertificate } from './binding/certificate';
export type { ReplayStore } from './binding/replay-store';
export { errorResponseSchema, userInfoResponseSchema } from './http/body-schemas';
export { createUserInfoRouter } from './http/router';
export type { DpopOptions, ResultEvent, UserInfoRouterOptions } from './http/types';
export { createJwtSigner, type JwtSigner, type JwtSignerOptions } from './jose/response-signer';
export * from './mapper';
export type { ProjectKey } from './projects/project-key';
export {
  createProjectResolver,
  type ProjectResolver,
  type ProjectResolverOptions,
} from './projects/resolver';
export type { ProjectQuery } from './projects/select';
export { InvalidTokenError, UnavailableError } from './support/errors';
export { createIntrospectionVerifier } from './verifiers/introspection/verifier';
export type { FindUserContext, ProjectOptions, RequestContext, TokenContext } from './userinfo/hooks';
export type { AccessToken, VerifiedToken } from './userinfo/payload';
export type {
  IntrospectionVerifierOptions,
  PrivateKeyIntrospectionOptions,
} from './verifiers/introspection/options';
export { createJwtVerifier } from './verifiers/jwt/verifier';
export type { JwtVerifierOptions, OwnTokenVerifierOptions } from './verifiers/jwt/options';
export { preloadKeys } from './verifiers/jwt/preload-keys';
export type { TokenPayload, TokenVerifier } from './verifiers/token-checks';
