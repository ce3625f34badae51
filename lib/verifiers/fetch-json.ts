import { TextDecoder } from 'node:util';
import { UnavailableError } from '../support/errors';
import { quote } from '../support/quote';
import { isObject } from '../support/types';
import { watchForPause } from './pause';
import { DEFAULT_TIMEOUT_MS, type IssuerReply, type RemoteOptions, showUrl } from './remote';

/** A form to POST. */
export interface FormPost {
  readonly headers: Record<string, string>;
  readonly body: string;
}

/** The issuer used up the whole time limit, so a second request should not follow at once. */
export class TimeoutError extends UnavailableError {}

/** The call failed after our own process was paused, as on AWS Lambda between invocations. */
export class PausedError extends UnavailableError {}

/** The connection was closed before any reply. That is usual for a kept-alive connection which the server has timed out. */
class ConnectionClosedError extends UnavailableError {}

const CONNECTION_CLOSED_CODES: readonly unknown[] = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];
const MAX_REPLY_BYTES = 1024 * 1024;

/** Bounds the tries of one call while it keeps being given dead connections from the pool. */
const MAX_TRIES = 20;

/**
 * Calls an issuer, with a limit on time and size. It rejects with `UnavailableError` only.
 * A failure that says nothing about the issuer is retried once. `makePost` runs for each try, so each has a new client assertion.
 */
export async function fetchJson(
  url: string,
  options: RemoteOptions,
  makePost?: () => FormPost,
): Promise<IssuerReply> {
  for (let tries = 1; ; tries += 1) {
    try {
      return await fetchOnce(url, options, makePost?.());
    } catch (error) {
      const saysNothingAboutIssuer = error instanceof PausedError || error instanceof ConnectionClosedError;
      // `fetch` cannot be asked for a new connection, so a retry that got another dead one from the pool does not count.
      const isRetryUnused = tries === 1 || (wasConnectionReused(error) && tries < MAX_TRIES);
      if (!saysNothingAboutIssuer || !isRetryUnused) throw error;
    }
  }
}

/** Node's `fetch` says how much a closed socket had read. Anything at all is from an earlier reply. */
function wasConnectionReused(error: unknown): boolean {
  const { cause } = error as { cause?: { cause?: { socket?: { bytesRead?: number } } } };
  return !!cause?.cause?.socket?.bytesRead;
}

async function fetchOnce(
  url: string,
  options: RemoteOptions,
  post: FormPost | undefined,
): Promise<IssuerReply> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const requestedAt = Date.now();
  const abort = new AbortController();
  const pause = watchForPause(timeoutMs);
  let timer: NodeJS.Timeout | undefined;
  // A race as well as a signal, because an injected fetch may ignore the signal.
  const timeout = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      reject(new TimeoutError(`${showUrl(url)} timed out after ${timeoutMs} ms`));
    }, timeoutMs).unref();
  });

  try {
    const reply = send(url, options, post, abort.signal).then((response) => readReply(url, response));
    return { ...(await Promise.race([reply, timeout])), requestedAt };
  } catch (cause) {
    if (pause.hasHappened()) {
      throw new PausedError(`the call to ${showUrl(url)} failed after this process was paused`, { cause });
    }
    throw cause instanceof UnavailableError
      ? cause
      : new UnavailableError(connectionFailed(url, cause), { cause });
  } finally {
    pause.stopWatching();
    clearTimeout(timer);
    abort.abort();
  }
}

/** Resolves once the reply's headers have arrived. */
async function send(
  url: string,
  options: RemoteOptions,
  post: FormPost | undefined,
  signal: AbortSignal,
): Promise<Response> {
  const { fetch: fetchUrl = fetch } = options;
  try {
    return await fetchUrl(url, {
      ...(post && { method: 'POST', body: post.body }),
      headers: { accept: 'application/json, application/jwk-set+json', ...post?.headers },
      // On Node 20 and 22, 'error' can stop obeying the signal mid-body.
      redirect: 'manual',
      signal,
    });
  } catch (cause) {
    if (!CONNECTION_CLOSED_CODES.includes(errorCodeOf(cause))) throw cause;
    throw new ConnectionClosedError(connectionFailed(url, cause), { cause });
  }
}

function connectionFailed(url: string, error: unknown): string {
  const code = errorCodeOf(error);
  return `the connection to ${showUrl(url)} failed${code ? ` (${quote(code)})` : ''}`;
}

/** Node's `fetch` puts the code on the error's cause, and other clients on the error itself. */
function errorCodeOf(error: unknown): unknown {
  if (!isObject(error)) return undefined;
  return isObject(error.cause) ? error.cause.code : error.code;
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
