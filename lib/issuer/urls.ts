// `URL` is imported because the global one in the jsdom environment of Jest 26 and 27 has no `canParse`.
import { URL } from 'url';
import { optionError } from '../support/options';
import { quote } from '../support/text';

/** The option that decides which URLs are allowed. */
interface UrlOptions {
  readonly allowInsecureHttp?: boolean | undefined;
}

const LOOPBACK_HOST = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Whether we may fetch a URL: https, or http on loopback or by permission. */
export function isAllowedUrl(text: string, { allowInsecureHttp }: UrlOptions): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  if (username || password) return false;
  return (
    protocol === 'https:' || (protocol === 'http:' && (!!allowInsecureHttp || LOOPBACK_HOST.test(hostname)))
  );
}

/**
 * Whether a URL in an issuer's metadata is http on our loopback, though the issuer is elsewhere.
 * That is no server of the issuer's, so it must neither get tokens and credentials nor supply keys.
 */
export function isForeignLoopback(
  text: string,
  issuerUrl: string,
  { allowInsecureHttp }: UrlOptions,
): boolean {
  if (allowInsecureHttp || new URL(text).protocol !== 'http:') return false;
  return isLoopback(text) && !isLoopback(issuerUrl);
}

/** Throws unless an option holds a URL that we may fetch. */
export function checkUrlOption(
  factoryName: string,
  name: string,
  url: string,
  options: UrlOptions,
  when = '',
): void {
  if (isAllowedUrl(url, options)) return;
  const takes = 'takes an https URL without credentials (or http, on loopback or with allowInsecureHttp)';
  throw optionError(factoryName, name, `${takes}${when}`);
}

/**
 * Whether a URL is meant for this machine. That includes a name such as `auth.localhost` (RFC 6761 6.3).
 * `isAllowedUrl` still wants https for such a name, because a resolver may send it elsewhere.
 */
export function isLoopback(url: string): boolean {
  const { hostname } = new URL(url);
  return LOOPBACK_HOST.test(hostname) || /(^|\.)localhost\.?$/.test(hostname);
}

/** Shows a URL in a reason, without the query or credentials, which may hold an API key. */
export function showUrl(url: string): string {
  return quote(url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//'));
}
