import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import * as client from 'openid-client';
import { start } from '../../helpers/http';

export const RESOURCE = 'https://api.example';
export const SCOPE = 'openid profile email';
export const SECRET = 'a secret: with+odd%characters/&=';

const REDIRECT_URI = 'https://app.example/callback';

/** oidc-provider on loopback. It signs `u1` in and consents without a page. */
export async function startProvider(keys) {
  const { server, url, close } = await start(createServer());
  const provider = new Provider(url, {
    jwks: { keys: keys.map(({ privateKey, kid }) => ({ ...privateKey.export({ format: 'jwk' }), kid })) },
    cookies: { keys: [SECRET] },
    clients: [
      {
        client_id: 'app',
        client_secret: SECRET,
        redirect_uris: [REDIRECT_URI],
        grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
      },
      { client_id: 'userinfo', client_secret: SECRET, grant_types: [], response_types: [] },
      {
        client_id: 'keyed',
        token_endpoint_auth_method: 'private_key_jwt',
        jwks: { keys: keys.map(({ jwk }) => jwk) },
        grant_types: [],
        response_types: [],
      },
    ],
    claims: { profile: ['name'], email: ['email'] },
    findAccount: (ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    issueRefreshToken: () => true,
    ttl: Object.fromEntries(
      'AccessToken ClientCredentials Grant IdToken Interaction RefreshToken Session'
        .split(' ')
        .map((kind) => [kind, 600]),
    ),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: { getResourceServerInfo: () => ({ scope: SCOPE, accessTokenFormat: 'jwt' }) },
    },
  });

  const callback = provider.callback();
  server.on('request', async (req, res) => {
    if (!req.url.startsWith('/interaction/')) return callback(req, res);
    const grant = new provider.Grant({ accountId: 'u1', clientId: 'app' });
    grant.addOIDCScope(SCOPE);
    grant.addResourceScope(RESOURCE, SCOPE);
    await provider.interactionFinished(req, res, {
      login: { accountId: 'u1' },
      consent: { grantId: await grant.save() },
    });
  });
  return { url, close };
}

/** openid-client for the provider, with our endpoint in place of the provider's own. */
export async function configureClient(issuer, endpoint, metadata = {}) {
  const discovered = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();
  const server = { ...discovered, userinfo_endpoint: `${endpoint}/oauth2/userinfo` };
  const config = new client.Configuration(server, 'app', metadata, client.ClientSecretBasic(SECRET));
  client.allowInsecureRequests(config);
  client.enableNonRepudiationChecks(config);
  return config;
}

/** The authorization code flow with PKCE, following redirects as a browser would. */
export async function signIn(config, parameters = {}, options = {}) {
  const pkceCodeVerifier = client.randomPKCECodeVerifier();
  let url = client.buildAuthorizationUrl(config, {
    ...parameters,
    redirect_uri: REDIRECT_URI,
    scope: SCOPE,
    code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: 'S256',
  });
  const cookies = new Map();
  while (url.hostname === '127.0.0.1') {
    const res = await fetch(url, {
      redirect: 'manual',
      headers: { cookie: [...cookies.values()].join('; ') },
    });
    if (!res.headers.has('location')) throw new Error(await res.text());
    for (const cookie of res.headers.getSetCookie()) cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    url = new URL(res.headers.get('location'), url);
  }
  return client.authorizationCodeGrant(config, url, { pkceCodeVerifier }, parameters, options);
}
