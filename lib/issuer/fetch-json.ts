import { TextDecoder } from 'util';
import { type PauseAwareTimer, startPauseAwareTimer } from '../limits/clock';
import { errorCodeOf, UnavailableError } from '../support/errors';
import { option } from '../support/options';
import { quote } from '../support/text';
import { preferHttp1 } from './http1';
import { showUrl } from './urls';

/** How a verifier talks to its issuer. */
export interface RemoteOptions {
  /** The limit on one call, with its retries and the reply's body. Default: 5000. */
  timeoutMs?: number | undefined;
  /** Allows any `http:` URL. Without it, one must be on loopback, as must an issuer whose metadata names it. Default: `false`. */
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

/** A form to POST. */
export interface FormPost {
  readonly headers: Record<string, string>;
  readonly body: string;
}

/** The call failed after our own process was paused, as on AWS Lambda between invocations. */
export class PausedError extends UnavailableError {}

/** The connection was closed before any reply. That is usual for a kept-alive connection which the server has timed out. */
class ConnectionClosedError extends UnavailableError {}

const CONNECTION_CLOSED_CODES: readonly unknown[] = [
  ...['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'],
  // An injected `fetch` may speak HTTP/2, where a server sends GOAWAY or refuses a stream.
  ...[
    'UND_ERR_INFO',
    'ERR_HTTP2_GOAWAY_SESSION',
    'ERR_HTTP2_INVALID_SESSION',
    'ERR_HTTP2_SESSION_ERROR',
    'ERR_HTTP2_STREAM_ERROR',
  ],
];

const MAX_REPLY_BYTES = 1024 * 1024;
const MAX_RETRY_BUDGET = 64;

/** Makes one verifier's calls to its issuer. */
export class IssuerClient {
  /**
   * How many retries may be made, beyond the first of each call. Each reply earns one, because it leaves a connection in the pool
   * that may be dead when it is next used. A broken issuer gives no replies, so it soon gets only two tries a call.
   */
  private retryBudget = 0;

  constructor(readonly options: RemoteOptions) {}

  /**
   * Calls the issuer, with a limit on time and size. It rejects with `UnavailableError` only.
   * `makePost` runs for each try, so each has a new client assertion.
   */
  async fetchJson(url: string, makePost?: () => FormPost): Promise<IssuerReply> {
    const call = (): Promise<IssuerReply> =>
      withinTimeout(url, this.options, (signal) => this.sendWithRetries(url, makePost, signal));
    try {
      return await call();
    } catch (error) {
      // The pause has used up the time limit, so the issuer gets a new one.
      if (error instanceof PausedError) return call();
      throw error;
    }
  }

  /** Tries again when the connection is closed before any reply, which says nothing about the issuer. */
  private async sendWithRetries(
    url: string,
    makePost: (() => FormPost) | undefined,
    signal: AbortSignal,
  ): Promise<IssuerReply> {
    for (let retries = 0; ; retries += 1) {
      const requestedAt = Date.now();
      try {
        const reply = await readReply(url, await sendRequest(url, this.options, makePost?.(), signal));
        this.retryBudget = Math.min(this.retryBudget + 1, MAX_RETRY_BUDGET);
        return { ...reply, requestedAt };
      } catch (error) {
        if (!(error instanceof ConnectionClosedError) || signal.aborted) throw error;
        if (retries === 0) continue;
        if (this.retryBudget === 0) throw error;
        this.retryBudget -= 1;
      }
    }
  }
}

/** Runs a call under the time limit, and turns any failure into an `UnavailableError`. */
async function withinTimeout(
  url: string,
  { timeoutMs = DEFAULT_TIMEOUT_MS }: RemoteOptions,
  call: (signal: AbortSignal) => Promise<IssuerReply>,
): Promise<IssuerReply> {
  const abort = new AbortController();
  let timer: PauseAwareTimer | undefined;
  // A race as well as a signal, because an injected fetch may ignore the signal.
  const timeout = new Promise<never>((_resolve, reject) => {
    timer = startPauseAwareTimer(timeoutMs, () => {
      reject(new UnavailableError(`${showUrl(url)} timed out after ${timeoutMs} ms`));
    });
  });

  try {
    return await Promise.race([call(abort.signal), timeout]);
  } catch (cause) {
    if (timer?.wasPaused()) {
      throw new PausedError(`the call to ${showUrl(url)} failed after this process was paused`, { cause });
    }
    throw cause instanceof UnavailableError
      ? cause
      : new UnavailableError(connectionFailed(url, cause), { cause });
  } finally {
    timer?.stop();
    abort.abort();
  }
}

/** Resolves once the reply's headers have arrived. */
async function sendRequest(
  url: string,
  options: RemoteOptions,
  post: FormPost | undefined,
  signal: AbortSignal,
): Promise<Response> {
  const { fetch: ownFetch } = options;
  const init: RequestInit = {
    ...(post && { method: 'POST', body: post.body }),
    headers: { accept: 'application/json, application/jwk-set+json', ...post?.headers },
    // On Node 20 and 22, 'error' can stop obeying the signal mid-body.
    redirect: 'manual',
    signal,
  };
  try {
    // An app's own fetch owns its transport, and may take a dispatcher of ours for the caller's choice.
    return await (ownFetch ? ownFetch(url, init) : fetch(url, preferHttp1(init)));
  } catch (cause) {
    if (!CONNECTION_CLOSED_CODES.includes(errorCodeOf(cause))) throw cause;
    throw new ConnectionClosedError(connectionFailed(url, cause), { cause });
  }
}

function connectionFailed(url: string, error: unknown): string {
  const code = errorCodeOf(error);
  return `the connection to ${showUrl(url)} failed${code ? ` (${quote(code)})` : ''}`;
}

async function readReply(url: string, response: Response): Promise<Omit<IssuerReply, 'requestedAt'>> {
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
