export { COMMON_FIELDS, type FieldTable } from './claims/fields';
export { type MapperOptions, mapScopesToClaims } from './claims/map';
export { DEFAULT_SCOPES, OIDC_SCOPES, type ScopeTable } from './claims/scopes';
export type { AddressClaim, Claims, UserRecord } from './claims/types';
