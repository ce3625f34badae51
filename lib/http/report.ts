import { debuglog } from 'util';
import { warnAboutInvalidClaim } from '../advice/claims';
import { describeCauses, hintAboutCode, maskSecrets } from '../advice/debug-log';
import { monotonicNow } from '../limits/clock';
import type { RequestState } from '../limits/request-state';
import { isObject } from '../support/objects';
import { escapeLine, quote } from '../support/text';
import type { Diagnosis } from './error-responses';
import type { Endpoint } from './options';
import type { ResultEvent } from './types';

const debug = debuglog('userinfo');

/**
 * Tells the operator how a request ended. `failure` is `undefined` after a 200. It never throws.
 * `findTokens` gives the request's tokens, which are masked in the debug log.
 */
export function report(
  { onResult, warnings }: Endpoint,
  requestId: string,
  { projectId, sub, clientId, invalidClaims }: RequestState,
  failure: Diagnosis | undefined,
  startedAt: number,
  findTokens: () => string[],
): void {
  if (failure && debug.enabled) {
    // A hook may have put a driver's message into its reason.
    const reason = maskSecrets(failure.reason, []);
    debug('%s', summarise(requestId, { ...failure, reason }) + describeCauses(failure.cause, findTokens()));
  }
  for (const { name, reason } of invalidClaims) {
    if (debug.enabled)
      debug('%s', `the claim ${quote(name)} was left out of request ${quote(requestId)}: ${reason}`);
    if (!onResult) warnAboutInvalidClaim(warnings, name, reason);
  }
  if (!onResult) {
    if (failure && failure.answer.status >= 500) logError(summarise(requestId, failure), failure.cause);
    return;
  }
  const event: ResultEvent = {
    requestId,
    status: failure?.answer.status ?? 200,
    error: failure?.answer.error as ResultEvent['error'],
    reason: failure?.reason,
    cause: failure?.cause,
    projectId,
    sub,
    clientId,
    invalidClaims: invalidClaims.map(({ name }) => name),
    durationMs: monotonicNow() - startedAt,
  };
  void notify(onResult, event, findTokens);
}

/** Logs a failure that came after the answer was known, and so has no reason. */
export function reportLateError(line: string, error: unknown, findTokens: () => string[]): void {
  if (debug.enabled) debug('%s', line + describeCauses(error, findTokens()));
  logError(line + hintAboutCode(error, line), error);
}

/** Logs a line, with an error's stack frames. Its message stays out, since it can quote a user's data. */
function logError(line: string, cause: unknown): void {
  const { stack, message } = isObject(cause) ? cause : {};
  const stackWithoutMessage =
    typeof stack === 'string' && typeof message === 'string' ? stack.replace(message, '') : '';
  const frames = stackWithoutMessage.match(/\n {4}at .*:\d+:\d+\)?$/gm) ?? [];
  const howToSeeMore =
    cause === undefined || debug.enabled
      ? ''
      : "\n  To see the error's message, run with NODE_DEBUG=userinfo.";
  console.error('%s', `express-oidc-userinfo: ${line}${frames.join('')}${howToSeeMore}`);
}

async function notify(
  onResult: (event: ResultEvent) => unknown,
  event: ResultEvent,
  findTokens: () => string[],
): Promise<void> {
  try {
    await onResult(event);
  } catch (error) {
    reportLateError('onResult failed', error, findTokens);
  }
}

function summarise(requestId: string, { answer, reason }: Diagnosis): string {
  return `${answer.status} ${answer.error} for request ${quote(requestId)}: ${escapeLine(reason)}`;
}
