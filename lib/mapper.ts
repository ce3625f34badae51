export { type AddressClaim, type Claims, type MapperOptions, mapScopesToClaims } from './claims/map';
export { DEFAULT_SCOPES, OIDC_SCOPES, type ScopeTable } from './claims/scopes';
