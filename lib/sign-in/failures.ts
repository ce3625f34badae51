// What the operator learns of a request that failed. The router's rules apply: no token and no personal data.
import type { IncomingMessage } from 'http';
import { debuglog } from 'util';
import { describeCauses, maskSecrets } from '../advice/debug-log';
import { diagnose, type ErrorResponse } from '../http/error-responses';
import { Disconnected } from '../http/form';
import { logError } from '../http/report';
import { showUrl } from '../issuer/urls';
import { describeThrown, Failure, failureKindOf } from '../support/errors';
import { escapeLine, quote } from '../support/text';
import type { Oidc } from './load-provider';

/** A request, with its parameters if oidc-provider has read them. */
export interface FailedRequest {
  readonly req: IncomingMessage;
  readonly oidc?: {
    readonly route: string;
    readonly client?: { readonly clientId: string } | undefined;
    readonly params?: Record<string, unknown> | undefined;
  };
}

const debug = debuglog('userinfo');

const SECRET_PARAMETERS = [
  'code',
  'code_verifier',
  'refresh_token',
  'token',
  'client_secret',
  'id_token_hint',
];

/** Shorter values, such as those of most cookies, would mask ordinary words. */
const MIN_SECRET_LENGTH = 8;

/**
 * Calls a hook or the adapter. Whatever that throws becomes a failure with a status of 500 or 503.
 * oidc-provider would pass on an error's own status and message, so that an outage could look like a bad token.
 */
export async function callApp<Result>(step: string, call: () => Result): Promise<Awaited<Result>> {
  try {
    return await call();
  } catch (thrown) {
    const kind = failureKindOf(thrown);
    if (kind === 'server_error' || kind === 'temporarily_unavailable') throw thrown;
    throw new Failure('server_error', `${step} threw ${describeThrown(thrown)}`, { cause: thrown });
  }
}

/** Logs a failure of the server's, and returns how to answer it. */
export function logFailure(request: FailedRequest, thrown: unknown): ErrorResponse {
  const { answer, reason, cause } = diagnose(thrown, 'oidc-provider');
  if (thrown instanceof Disconnected) return answer;
  const secrets = secretsOf(request);
  const place = request.oidc?.route ?? 'interaction';
  const line = `sign-in: a request failed with ${answer.status} at ${place}: ${escapeLine(maskSecrets(reason, secrets))}`;
  if (debug.enabled) debug('%s', line + describeCauses(cause, secrets));
  logError(line, cause);
  return answer;
}

/** With `NODE_DEBUG=userinfo`, prints why oidc-provider refused a request. */
export function logRefusal(request: FailedRequest, refusal: Oidc.errors.OIDCProviderError): void {
  if (debug.enabled) debug('%s', describeRefusal(request, refusal));
}

/** The debug log's line about a refusal. */
export function describeRefusal(request: FailedRequest, refusal: Oidc.errors.OIDCProviderError): string {
  const { route = 'interaction', client, params } = request.oidc ?? {};
  const { error, error_description, error_detail } = refusal;
  const reason = [error_description, error_detail, hintAbout(refusal, params)].filter(Boolean).join('; ');
  // An unknown client's id is not shown, because it may be a secret in the wrong place.
  const whom = client ? ` for the client ${quote(client.clientId)}` : '';
  const masked = maskSecrets(reason, secretsOf(request));
  return `sign-in: ${error} at ${route}${whom}: ${escapeLine(masked)}`;
}

/** What oidc-provider's own reason leaves out. */
function hintAbout(
  { name, error_description }: Oidc.errors.OIDCProviderError,
  params: Record<string, unknown> | undefined,
): string | undefined {
  if (name === 'SessionNotFound')
    return "if it is new, check that the browser uses the issuer's host, and that all instances have one cookieSecret and one store";
  const parameter = /^(post_logout_)?redirect_uri\b/.exec(error_description ?? '')?.[0];
  const uri = parameter && params?.[parameter];
  return typeof uri === 'string' ? `it sent ${showUrl(uri)}` : undefined;
}

/** Everything in a request that may be a token or a secret. The app's login is usually in a cookie. */
function secretsOf({ req: { headers }, oidc }: FailedRequest): string[] {
  const cookies = headers.cookie?.split(';').map((cookie) => cookie.replace(/^[^=]*=/, '')) ?? [];
  const credentials = headers.authorization?.replace(/^\S+\s+/, '');
  return [credentials, ...cookies, ...SECRET_PARAMETERS.map((name) => oidc?.params?.[name])].filter(
    (value): value is string => typeof value === 'string' && value.length >= MIN_SECRET_LENGTH,
  );
}
