import { UnavailableError } from '../support/errors';
import { option } from '../support/option-rules';
import { optionError } from '../support/options';
import { quote } from '../support/quote';

/** How a verifier talks to its issuer. */
export interface RemoteOptions {
  /** The limit on one reply, body included. Default: 5000. */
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
}

/** A form to POST. */
export interface FormPost {
  readonly headers: Record<string, string>;
  readonly body: string;
}

/** The server used up the whole time limit, so a second request should not follow at once. */
export class TimeoutError extends UnavailableError {}

/** The default limit on one reply. */
export const DEFAULT_TIMEOUT_MS = 5000;

const MAX_REPLY_BYTES = 1024 * 1024;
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

/** Makes one request, bounded in time and size. It rejects with `UnavailableError` only. */
export async function fetchJson(url: string, options: RemoteOptions, post?: FormPost): Promise<IssuerReply> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, fetch: send = fetch } = options;
  const abort = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  // A race as well as a signal, because an injected fetch may ignore the signal.
  const timeout = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      reject(new TimeoutError(`${showUrl(url)} timed out after ${timeoutMs} ms`));
    }, timeoutMs).unref();
  });

  try {
    const response = send(url, {
      ...(post && { method: 'POST', body: post.body }),
      headers: { accept: 'application/json, application/jwk-set+json', ...post?.headers },
      // On Node 20 and 22, 'error' can stop obeying the signal mid-body.
      redirect: 'manual',
      signal: abort.signal,
    });
    return await Promise.race([readReply(url, response), timeout]);
  } catch (cause) {
    if (cause instanceof UnavailableError) throw cause;
    const code = (cause as { cause?: { code?: unknown } } | null | undefined)?.cause?.code;
    throw new UnavailableError(`the connection to ${showUrl(url)} failed${code ? ` (${quote(code)})` : ''}`, {
      cause,
    });
  } finally {
    clearTimeout(timer);
    abort.abort();
  }
}

async function readReply(url: string, pending: Promise<Response>): Promise<IssuerReply> {
  const response = await pending;
  const { status, body, redirected } = response;
  if (redirected) throw new UnavailableError(`the injected fetch followed a redirect from ${showUrl(url)}`);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.byteLength;
    if (size > MAX_REPLY_BYTES) throw new UnavailableError(`${showUrl(url)} answered with more than 1 MiB`);
    chunks.push(chunk);
  }
  // An injected fetch may return less than a whole Response.
  const target = (response as Partial<Response>).headers?.get('location');
  const location = target && URL.canParse(target, url) ? new URL(target, url).href : undefined;
  try {
    // TextDecoder drops a byte-order mark.
    return { status, location, json: JSON.parse(new TextDecoder().decode(Buffer.concat(chunks))) };
  } catch {
    return { status, location, json: undefined };
  }
}
