// Each issuer's tokens in their documented shape, under its row's name or its recipe's heading in docs/issuers.md.
// `base` and `header` hold for all of an issuer's tokens. A refused token comes with the reason that it must get.
// With `introspection`, the claims are that endpoint's reply about an opaque token. `opaque` sends one in any case.

const scope = 'openid profile email';
const scopes = scope.split(' ');
const API = 'https://api.example.com';
const LOGIN = 'https://login.example.com';
const [ID_TOKEN, MACHINE, NO_USER, AUDIENCE] = [/an ID token/, /machine token/, /has no sub/, /audience is/];
const INACTIVE = { active: false };
const COGNITO_API = { token_use: 'access', scope: 'aws.cognito.signin.user.admin' };
const SUPABASE = {
  iss: 'https://example.supabase.co/auth/v1',
  aud: 'authenticated',
  sub: 'u1',
  role: 'authenticated',
};

export const ISSUERS = {
  Stytch: {
    jwksUri: 'https://api.stytch.com/v1/sessions/jwks/project-live-example',
    jwk: { alg: 'RS256', use: 'sig', key_ops: ['verify'] },
    header: { typ: 'JWT' },
    base: { iss: 'stytch.com/project-live-example', aud: ['project-live-example'], sub: 'u1' },
    accepted: {
      'an access token': { scope, client_id: 'connected-app-1' },
      "a default domain's": {
        scope,
        client_id: 'connected-app-1',
        iss: 'https://example.customers.stytch.com',
      },
      "a custom domain's": { scope, client_id: 'connected-app-1', iss: LOGIN },
    },
    refused: {
      'an ID token': [{ aud: 'connected-app-1' }, AUDIENCE],
      'a session JWT': [{ 'https://stytch.com/session': { id: 'session-1' } }, ID_TOKEN],
      'a machine token': [{ sub: 'm2m-client-1', scope: 'read:users' }, /lacks the scope/, 403],
      'a machine token with openid': [{ sub: 'm2m-client-1', scope }, /isActive/],
    },
  },
  Auth0: {
    header: { typ: 'JWT' },
    base: { iss: 'https://example.auth0.com/', aud: API, sub: 'u1' },
    accepted: {
      'an access token': { scope, azp: 'app', aud: [API, 'https://example.auth0.com/userinfo'] },
      'an RFC 9068 one': { scope, client_id: 'app', header: { typ: 'at+jwt' } },
    },
    refused: {
      'an ID token': [{ aud: 'app' }, AUDIENCE],
      'a machine token': [{ scope, azp: 'app', sub: 'app@clients', gty: 'client-credentials' }, MACHINE],
    },
  },
  Okta: {
    base: { iss: 'https://example.okta.com/oauth2/default', aud: 'api://default', ver: 1 },
    accepted: { 'an access token': { scp: scopes, cid: 'app', sub: 'jane@example.com', uid: 'u1' } },
    refused: {
      'an ID token': [{ aud: 'app', sub: 'u1' }, AUDIENCE],
      'a machine token': [{ scp: scopes, cid: 'app', sub: 'app' }, NO_USER],
    },
  },
  'Okta by introspection': {
    introspection: 'https://example.okta.com/oauth2/default/v1/introspect',
    base: { iss: 'https://example.okta.com/oauth2/default', token_type: 'Bearer', scope, client_id: 'app' },
    accepted: { 'an access token': { aud: 'api://default', sub: 'jane@example.com', uid: 'u1' } },
    refused: {
      'a refresh token': [{ sub: 'jane@example.com', uid: 'u1' }, AUDIENCE],
      'an ID token': [{ aud: 'app', sub: 'u1', uid: 'u1' }, AUDIENCE],
      'a machine token': [{ aud: 'api://default', sub: 'app' }, NO_USER],
    },
  },
  Keycloak: {
    hasEncryptionKey: true,
    header: { typ: 'JWT' },
    base: { iss: `${LOGIN}/realms/main`, sub: 'u1', azp: 'app', scope },
    accepted: {
      'an access token': { typ: 'Bearer', preferred_username: 'jane' },
      'an RFC 9068 one': { typ: 'Bearer', aud: 'account', auth_time: 1704164645, header: { typ: 'at+jwt' } },
    },
    refused: {
      ...Object.fromEntries(
        ['ID', 'Refresh', 'Offline', 'Logout'].map((typ) => [`typ ${typ}`, [{ typ }, /not an access token/]]),
      ),
      'a DPoP token without a proof': [{ typ: 'DPoP', cnf: { jkt: 'x' } }, /bound to a DPoP key/],
      'a service account': [{ typ: 'Bearer', preferred_username: 'service-account-app' }, /isActive/],
      'a service account without a name': [{ typ: 'Bearer' }, /isActive/],
      'a service account with a host': [
        { typ: 'Bearer', clientHost: '192.0.2.1', auth_time: 1704164645 },
        /isActive/,
      ],
      'a lightweight token': [{ typ: 'Bearer', sub: undefined, sid: 's1' }, /lightweight/],
    },
  },
  'Amazon Cognito': {
    base: { iss: 'https://cognito-idp.us-east-1.amazonaws.com/us-east-1_example', sub: 'u1' },
    accepted: { 'an access token': { token_use: 'access', scope, client_id: 'my-app' } },
    refused: {
      'an ID token': [{ token_use: 'id', aud: 'my-app' }, /token_use is `id`|`client_id` is missing/],
      'a machine token': [{ token_use: 'access', scope, client_id: 'my-app', sub: 'my-app' }, MACHINE],
      "another client's": [{ token_use: 'access', scope, client_id: 'other' }, /isActive|expectedClaims/],
      'one from a sign-in through its API': [
        { ...COGNITO_API, client_id: 'my-app' },
        /lacks the scope openid/,
        403,
      ],
    },
  },
  "Cognito's API": {
    base: { iss: 'https://cognito-idp.us-east-1.amazonaws.com/us-east-1_example', sub: 'u1' },
    accepted: { 'an access token': { ...COGNITO_API, client_id: 'my-app' } },
    refused: {
      'an ID token': [{ token_use: 'id', aud: 'my-app' }, /`client_id` is missing/],
      'a machine token': [{ ...COGNITO_API, client_id: 'my-app', sub: 'my-app' }, MACHINE],
      "another client's": [{ ...COGNITO_API, client_id: 'other' }, /expectedClaims/],
    },
  },
  'Microsoft Entra ID': {
    jwk: { use: 'sig', x5t: 'thumbprint' },
    header: { typ: 'JWT' },
    base: { iss: 'https://login.microsoftonline.com/my-tenant-id/v2.0', aud: 'my-api-client-id', sub: 'u1' },
    accepted: {
      'an access token': { scp: 'Profile.Read', azp: 'app' },
      'one with appid': { scp: 'Files.Read Profile.Read', appid: 'app' },
    },
    refused: {
      'an ID token of the same registration': [{ nonce: 'n' }, ID_TOKEN],
      'a version 1 token': [
        { scp: 'Profile.Read', iss: 'https://sts.windows.net/my-tenant-id/' },
        /issuer is/,
      ],
      'an app-only token': [{ roles: ['Profile.Read'], azp: 'app' }, /no scope/],
      'one for another scope': [{ scp: 'Files.Read', azp: 'app' }, /lacks the scope/, 403],
    },
  },
  'Ory Hydra': {
    introspection: 'https://hydra-admin.example.com/admin/oauth2/introspect',
    base: {
      iss: 'https://hydra.example.com',
      aud: [],
      sub: 'u1',
      client_id: 'app',
      scope,
      token_type: 'Bearer',
    },
    accepted: { 'an access token': { token_use: 'access_token' } },
    refused: {
      'a refresh token': [{ token_use: 'refresh_token' }, /not an access token/],
      'a machine token': [{ token_use: 'access_token', sub: 'app' }, MACHINE],
      'an ID token': [INACTIVE, /not active/],
    },
  },
  'Ory Hydra with JWTs': {
    header: { typ: 'JWT' },
    base: { iss: 'https://hydra.example.com', aud: [], sub: 'u1' },
    accepted: { 'an access token': { scp: scopes, client_id: 'app', ext: {} } },
    refused: {
      'an ID token': [{ aud: ['app'] }, ID_TOKEN],
      'a machine token': [{ scp: scopes, client_id: 'app', sub: 'app' }, MACHINE],
    },
  },
  'Duende IdentityServer': {
    header: { typ: 'at+jwt' },
    base: { iss: LOGIN },
    accepted: {
      'an access token': { sub: 'u1', scope: scopes, client_id: 'app' },
      'one with audiences': { sub: 'u1', scope: scopes, client_id: 'app', aud: ['a', 'b'] },
    },
    refused: {
      'an ID token': [{ sub: 'u1', aud: 'app', header: { typ: 'JWT' } }, ID_TOKEN],
      'a machine token': [{ scope: scopes, client_id: 'app' }, NO_USER],
      'a logout token': [{ sub: 'u1', aud: 'app', header: { typ: 'logout+jwt' } }, /typ is `logout/],
    },
  },
  'Duende by introspection': {
    introspection: `${LOGIN}/connect/introspect`,
    base: { iss: LOGIN, client_id: 'app', scope: 'my-api.profile' },
    accepted: { 'an access token': { sub: 'u1', aud: 'my-api' } },
    refused: {
      'a refresh token': [{ sub: 'u1' }, AUDIENCE],
      'an ID token': [INACTIVE, /not active/],
      'a machine token': [{ aud: 'my-api' }, NO_USER],
    },
  },
  'Spring Authorization Server': {
    base: { iss: LOGIN, aud: 'my-app', sub: 'u1' },
    accepted: { 'an access token': { scope: scopes } },
    refused: {
      'an ID token': [{ azp: 'my-app' }, ID_TOKEN],
      'a machine token': [{ scope: scopes, sub: 'my-app' }, MACHINE],
      "another client's": [{ scope: scopes, aud: 'other' }, AUDIENCE],
    },
  },
  'better-auth': {
    jwksUri: 'https://app.example.com/api/auth/jwks',
    alg: 'EdDSA',
    jwk: { alg: 'EdDSA' },
    base: { iss: 'https://app.example.com/api/auth', aud: [API], sub: 'u1' },
    accepted: { 'an access token': { scope, client_id: 'app', azp: 'app', header: { typ: 'at+jwt' } } },
    refused: {
      'an ID token': [{ aud: 'app' }, AUDIENCE],
      'a session JWT': [{ email: 'jane@example.com' }, /no scope/],
      'the opaque token of a login without resource': [{ opaque: true }, /not a JWT/],
      'a machine token': [{ scope, client_id: 'app', sub: 'app', header: { typ: 'at+jwt' } }, MACHINE],
    },
  },
  Zitadel: {
    introspection: 'https://example.zitadel.cloud/oauth/v2/introspect',
    base: { iss: 'https://example.zitadel.cloud', aud: ['app', 'project'], scope, token_type: 'Bearer' },
    accepted: { 'an access token': { sub: 'u1', client_id: 'app' } },
    refused: {
      'an ID token or a refresh token': [INACTIVE, /not active/],
      "a service user's": [{ sub: 'unknown', client_id: 'service' }, /found no user/],
    },
  },
  'oidc-provider': {
    introspection: `${LOGIN}/token/introspection`,
    base: { iss: LOGIN, client_id: 'app', scope },
    accepted: { 'an access token': { sub: 'u1', token_type: 'Bearer' } },
    refused: {
      'a refresh token': [{ sub: 'u1' }, /no token_type/],
      'a machine token': [{ token_type: 'Bearer' }, NO_USER],
    },
  },
  'oidc-provider with JWTs': {
    header: { typ: 'at+jwt' },
    base: { iss: LOGIN, aud: API, sub: 'u1' },
    accepted: { 'an access token': { scope, client_id: 'app' } },
    refused: {
      'an ID token': [{ aud: 'app', header: { typ: undefined } }, AUDIENCE],
      'a machine token': [{ scope, client_id: 'app', sub: 'app' }, MACHINE],
    },
  },
  Authentik: {
    header: { typ: 'JWT' },
    base: { iss: 'https://authentik.example.com/application/o/my-app/', aud: 'my-client-id', sub: 'u1' },
    accepted: { 'an access token': { scope, azp: 'my-client-id', uid: 'random' } },
    refused: {
      'an ID token': [{}, /an ID token|`azp` is missing/],
      "the hybrid flow's access token": [{ scope, azp: 'my-client-id', c_hash: 'h' }, ID_TOKEN],
      "a machine's generated user, whom findUser does not know": [
        { scope, azp: 'my-client-id', sub: 'unknown' },
        /found no user/,
      ],
      'an ID token with a mapped scope': [{ scope }, /isActive|expectedClaims/],
      'a refresh token': [{ opaque: true }, /not a JWT/],
    },
  },
  FusionAuth: {
    header: { typ: 'JWT' },
    base: { iss: LOGIN, aud: 'my-application-id', sub: 'u1', applicationId: 'my-application-id', tid: 't1' },
    accepted: { 'an access token': { scope, authenticationType: 'PASSWORD' } },
    refused: {
      'an ID token': [{ scope, at_hash: 'h' }, ID_TOKEN],
      "the login API's JWT": [{}, /no scope/],
      'a refresh token': [{ opaque: true }, /not a JWT/],
    },
  },
  'django-oauth-toolkit': {
    issuer: `${LOGIN}/o`,
    introspection: `${LOGIN}/o/introspect/`,
    base: { scope, client_id: 'app' },
    accepted: { 'an access token': { username: 'jane' } },
    refused: {
      'a refresh token': [INACTIVE, /not active/],
      'a machine token': [{}, NO_USER],
      "a deleted user's": [{ username: 'gone' }, NO_USER],
    },
  },
  'Supabase sessions': {
    jwksUri: 'https://example.supabase.co/auth/v1/.well-known/jwks.json',
    header: { typ: 'JWT' },
    base: { ...SUPABASE, is_anonymous: false },
    accepted: {
      'a session': { session_id: 's1', aal: 'aal1' },
      'an OAuth access token': { scope, client_id: 'app' },
    },
    refused: {
      'an anonymous user': [{ is_anonymous: true }, /is_anonymous/],
      'an ID token': [{ aud: 'app' }, AUDIENCE],
    },
  },
  'Supabase OAuth': {
    header: { typ: 'JWT' },
    base: SUPABASE,
    accepted: { 'an access token': { scope, client_id: 'app' } },
    refused: { 'a session': [{ session_id: 's1' }, /no scope/], 'an ID token': [{ aud: 'app' }, AUDIENCE] },
  },
  Firebase: {
    header: { typ: 'JWT' },
    base: { iss: 'https://securetoken.google.com/my-project', aud: 'my-project', sub: 'u1', user_id: 'u1' },
    accepted: {
      "a user's token": { firebase: { sign_in_provider: 'password' } },
      "an anonymous user's": { firebase: { sign_in_provider: 'anonymous' } },
    },
    refused: {
      "another project's ID token": [{ aud: 'other' }, AUDIENCE],
      'a session cookie': [{ iss: 'https://session.firebase.google.com/my-project' }, /issuer is/],
      'a custom claim that looks like a label': [{ type: 'admin' }, /expectedClaims/],
    },
  },
  'Clerk OAuth': {
    header: { typ: 'at+jwt' },
    base: { iss: 'https://clerk.example.com', sub: 'u1' },
    accepted: { 'an access token': { scope, client_id: 'app' } },
    refused: {
      'an ID token': [{ aud: 'app', header: { typ: 'JWT' } }, ID_TOKEN],
      'a session': [{ sid: 's1', header: { typ: 'JWT' } }, /typ is `JWT`/],
    },
  },
  'Clerk sessions': {
    header: { typ: 'JWT' },
    base: { iss: 'https://clerk.example.com', sub: 'u1', azp: 'https://app.example.com' },
    accepted: { 'a session': { sid: 's1', sts: 'active', v: 2 }, 'one of version 1': { sid: 's1' } },
    refused: {
      'a pending session': [{ sid: 's1', sts: 'pending' }, /isActive/],
      "another site's session": [{ sid: 's1', azp: 'https://other.example' }, /azp/],
      "a template's token": [{}, /isActive/],
      'a machine token': [{ sub: 'mch_1', azp: undefined }, /azp/],
      'an ID token': [{ aud: 'app', azp: undefined }, /azp/],
    },
  },
  'WorkOS Connect': {
    base: { iss: 'https://example.authkit.app', aud: 'client_123', sub: 'u1' },
    accepted: { 'an access token': { scope, client_id: 'app', sid: 's1' } },
    refused: {
      'an ID token': [{ aud: 'app' }, AUDIENCE],
      'a machine token': [{ scope, client_id: 'app', sub: 'app' }, MACHINE],
    },
  },
  'WorkOS sessions': {
    jwksUri: 'https://api.workos.com/sso/jwks/client_123',
    base: { iss: 'https://api.workos.com', sub: 'u1', sid: 's1' },
    accepted: {
      'a session': { role: 'member' },
      'one with the longer issuer': { iss: 'https://api.workos.com/user_management/client_123' },
      'an impersonation': { act: { sub: 'admin@example.com' } },
    },
    refused: { "Connect's ID token": [{ iss: 'https://example.authkit.app', aud: 'app' }, /issuer is/] },
  },
  Dex: {
    base: { iss: 'https://dex.example.com', aud: 'my-app', sub: 'u1', at_hash: 'h' },
    accepted: { 'an access token': { name: 'Jane', email: 'jane@example.com' } },
    refused: {
      "a login's ID token": [{ c_hash: 'h' }, ID_TOKEN],
      'an ID token without a hash': [{ at_hash: undefined }, /returned null/],
      'a logout token': [{ events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }, /logout/],
      "another client's": [{ aud: 'other' }, AUDIENCE],
      'a refresh token': [{ opaque: true }, /not a JWT/],
    },
  },
};
