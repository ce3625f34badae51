import { randomUUID } from 'crypto';
import { warnAboutOption, warnAboutUntrimmedSecret } from '../../advice/options';
import { discoverEndpoint, type IntrospectionEndpoint } from '../../issuer/discovery';
import { type FormPost, IssuerClient, REMOTE_OPTIONS, type RemoteOptions } from '../../issuer/fetch-json';
import { checkUrlOption } from '../../issuer/urls';
import { jwsSigner, SIGNING_OPTIONS, type SigningOptions } from '../../jose/sign';
import { isObject } from '../../support/objects';
import { oneOf, option, optionChecker, optionError } from '../../support/options';
import { AUDIENCE_OPTION } from '../token-checks';

/** Options of `createIntrospectionVerifier`, with a client secret. Give `endpoint`, `issuer` or both. */
export interface IntrospectionVerifierOptions extends RemoteOptions {
  /** The introspection endpoint's URL. */
  endpoint?: string | undefined;
  /** A reply's `iss`, if it has one, must equal this. Without `endpoint`, it is also where that is discovered. */
  issuer?: string | undefined;
  /** Our own client id at the issuer. */
  clientId: string;
  /** Our own client secret at the issuer. */
  clientSecret: string;
  /** Default: `client_secret_basic`. */
  authMethod?: 'client_secret_basic' | 'client_secret_post' | undefined;
  /** The `aud` that a reply must hold (any of a list). Default: not checked. */
  audience?: string | readonly string[] | false | undefined;
  /** The member of a reply, or a path such as `user.id`, that holds the user's id, which is returned as `sub`. Default: `sub` is left as it is. */
  subjectClaim?: string | undefined;
  /** How long to reuse an active reply, and so how late a revocation may be seen. Default: 0. */
  cacheTtlMs?: number | undefined;
  /** Accepts replies without `token_type`. Only for a server that marks refresh tokens another way. Default: `false`. */
  allowMissingTokenType?: boolean | undefined;
  /** How many calls to the issuer may run at once. The rest wait their turn. Default: 256. */
  maxConcurrent?: number | undefined;
}

/** Options of `createIntrospectionVerifier`, with a private key in place of a secret (RFC 7523 2.2). */
export interface PrivateKeyIntrospectionOptions
  extends Omit<IntrospectionVerifierOptions, 'authMethod' | 'clientSecret'>, SigningOptions {
  /** Authenticates with a signed assertion. */
  authMethod: 'private_key_jwt';
  /** Must not be set. */
  clientSecret?: undefined;
  /** The assertion's `aud` and its header's `typ`. Default: `issuer` or else the endpoint, and `JWT`. */
  assertion?: { audience?: string | undefined; typ?: string | undefined } | undefined;
}

type AnyOptions = IntrospectionVerifierOptions | PrivateKeyIntrospectionOptions;

/** The options, validated and compiled. */
export interface Introspection {
  readonly options: AnyOptions;
  readonly client: IssuerClient;
  readonly endpoint: IntrospectionEndpoint;
  /** Builds the POST that asks an endpoint about a token. */
  readonly formFor: (token: string, endpoint: string) => FormPost;
  /** Which options to check when the issuer refuses our credentials. */
  readonly credentialsHint: string;
}

const FACTORY_NAME = 'createIntrospectionVerifier';
const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
const ASSERTION_SECONDS = 60;

const KEY_OPTIONS = {
  ...SIGNING_OPTIONS,
  assertion: { takes: 'an object such as { audience, typ }', accepts: isObject },
};

const checkAssertion = optionChecker<{ audience?: string; typ?: string }>(`${FACTORY_NAME}, in assertion`, {
  audience: option.text,
  typ: option.text,
});

const checkOptions = optionChecker<Record<keyof PrivateKeyIntrospectionOptions, unknown>>(
  FACTORY_NAME,
  {
    endpoint: option.text,
    issuer: option.text,
    clientId: option.text,
    clientSecret: option.text,
    authMethod: oneOf(['client_secret_basic', 'client_secret_post', 'private_key_jwt']),
    ...KEY_OPTIONS,
    audience: AUDIENCE_OPTION,
    subjectClaim: option.text,
    cacheTtlMs: option.amount,
    allowMissingTokenType: option.flag,
    maxConcurrent: option.limit,
    ...REMOTE_OPTIONS,
  },
  ['clientId'],
);

/** Checks the options, and decides how to find the endpoint and how to authenticate there. */
export function compileIntrospection(input: unknown): Introspection {
  const options = checkOptions(input) as AnyOptions;
  if ('audience' in (input as object) && options.audience === undefined) {
    const fix =
      "Tokens for the issuer's other APIs are accepted too. Set it, or set it to false if you mean that.";
    warnAboutOption(FACTORY_NAME, 'audience', 'is undefined', fix);
  }
  const client = new IssuerClient(options);
  const authentication =
    options.authMethod === 'private_key_jwt' ? keyAuthentication(options) : secretAuthentication(options);
  return { options, client, endpoint: endpointOf(options, client), ...authentication };
}

function secretAuthentication(
  options: IntrospectionVerifierOptions,
): Pick<Introspection, 'formFor' | 'credentialsHint'> {
  const stray = Object.keys(KEY_OPTIONS).find((name) => name in options);
  if (stray) throw optionError(FACTORY_NAME, stray, "needs authMethod: 'private_key_jwt'");
  const { clientId, clientSecret, authMethod } = options;
  if (!clientSecret)
    throw optionError(FACTORY_NAME, 'clientSecret', `is required, and takes ${option.text.takes}`);
  const credentialsHint = `clientId, clientSecret and authMethod${warnAboutUntrimmedSecret(FACTORY_NAME, 'clientSecret', clientSecret)}`;
  if (authMethod === 'client_secret_post') {
    return {
      credentialsHint,
      formFor: (token) => formPost(token, { client_id: clientId, client_secret: clientSecret }),
    };
  }
  // Each half is form-encoded first (RFC 6749 2.3.1). That escapes any `=`, so the one left is the separator.
  const pair = new URLSearchParams([[clientId, clientSecret]]).toString().replace('=', ':');
  const authorization = `Basic ${Buffer.from(pair).toString('base64')}`;
  const isChanged = pair !== `${clientId}:${clientSecret}`;
  return {
    credentialsHint: isChanged
      ? `${credentialsHint}. Form-encoding changed them, and a server that does not decode that needs client_secret_post`
      : credentialsHint,
    formFor: (token) => formPost(token, {}, { authorization }),
  };
}

function keyAuthentication(
  options: PrivateKeyIntrospectionOptions,
): Pick<Introspection, 'formFor' | 'credentialsHint'> {
  const { clientId, issuer } = options;
  if ('clientSecret' in options)
    throw optionError(FACTORY_NAME, 'clientSecret', "cannot be used with authMethod: 'private_key_jwt'");
  // The issuer is a safer audience than the endpoint, because another server's metadata could name this endpoint.
  const { audience = issuer, typ = 'JWT' } = checkAssertion(options.assertion ?? {});
  const sign = jwsSigner(FACTORY_NAME, options, { typ });
  return {
    credentialsHint:
      "clientId, privateKey, keyId and algorithm, and the assertion's audience and typ (assertion)",
    formFor(token, endpoint) {
      const iat = Math.floor(Date.now() / 1000);
      const claims = {
        iss: clientId,
        sub: clientId,
        aud: audience ?? endpoint,
        jti: randomUUID(),
        iat,
        exp: iat + ASSERTION_SECONDS,
      };
      return formPost(token, {
        client_id: clientId,
        client_assertion_type: ASSERTION_TYPE,
        client_assertion: sign(JSON.stringify(claims)),
      });
    },
  };
}

function formPost(token: string, fields: Record<string, string>, headers?: Record<string, string>): FormPost {
  return {
    headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
    body: new URLSearchParams({ token, token_type_hint: 'access_token', ...fields }).toString(),
  };
}

function endpointOf(options: AnyOptions, client: IssuerClient): IntrospectionEndpoint {
  const { endpoint, issuer } = options;
  if (endpoint !== undefined) {
    checkUrlOption(FACTORY_NAME, 'endpoint', endpoint, options);
    return { find: () => Promise.resolve(endpoint), invalidate: () => undefined };
  }
  if (issuer === undefined)
    throw optionError(FACTORY_NAME, 'endpoint', 'or "issuer" is required, and takes a URL');
  checkUrlOption(FACTORY_NAME, 'issuer', issuer, options, ', unless endpoint is given');
  return discoverEndpoint(issuer, client);
}
