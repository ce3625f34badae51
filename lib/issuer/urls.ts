// The global URL of Jest 26's and 27's jsdom environment has no canParse, and the factories must work there.
import { URL } from 'url';
import { UnavailableError } from '../support/errors';
import { option } from '../support/option-rules';
import { optionError } from '../support/options';
import { quote } from '../support/text';

/** How a verifier talks to its issuer. */
export interface RemoteOptions {
  /** The limit on one call, with its retries and the reply's body. Default: 5000. */
  timeoutMs?: number | undefined;
  /** Allows `http:` URLs that are not on loopback. Default: `false`. */
  allowInsecureHttp?: boolean | undefined;
  /** Replaces the global `fetch`, for a proxy or a private CA. */
  fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

/** The rules of {@link RemoteOptions}. */
export const REMOTE_OPTIONS = {
  timeoutMs: option.timeout,
  allowInsecureHttp: option.flag,
  fetch: option.hook,
};

/** A complete reply. `json` is `undefined` when the body is not JSON. */
export interface IssuerReply {
  readonly status: number;
  readonly json: unknown;
  /** Where a redirect points. */
  readonly location: string | undefined;
  /** When the request was sent. After a pause of the process, that can be long ago. */
  readonly requestedAt: number;
}

/** The default limit on one call. */
export const DEFAULT_TIMEOUT_MS = 5000;

const LOOPBACK_HOST = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Whether we may fetch a URL: https, or http on loopback or by permission. */
export function isAllowedUrl(text: string, { allowInsecureHttp }: RemoteOptions): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  if (username || password) return false;
  return (
    protocol === 'https:' || (protocol === 'http:' && (!!allowInsecureHttp || LOOPBACK_HOST.test(hostname)))
  );
}

/** Throws unless an option holds a URL that we may fetch. */
export function checkUrlOption(
  factoryName: string,
  name: string,
  url: string,
  options: RemoteOptions,
  when = '',
): void {
  if (isAllowedUrl(url, options)) return;
  const takes = 'takes an https URL without credentials (or http, on loopback or with allowInsecureHttp)';
  throw optionError(factoryName, name, `${takes}${when}`);
}

/** Shows a URL in a reason, without the query or credentials, which may hold an API key. */
export function showUrl(url: string): string {
  return quote(url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//'));
}

/** The error for a reply that is not the document we asked for. */
export function unusableReply(
  url: string,
  { status, json, location }: IssuerReply,
  expected: string,
): UnavailableError {
  let problem = `did not answer with ${json === undefined ? 'JSON' : expected}`;
  if (status !== 200) problem = `answered ${status}`;
  if (status >= 300 && status < 400)
    problem += `, and redirects are not followed${location ? `; it points to ${showUrl(location)}` : ''}`;
  return new UnavailableError(`${showUrl(url)} ${problem}`);
}
