import { debuglog } from 'node:util';
import { warnAboutInvalidClaim } from '../advice/records';
import { escapeLine, quote } from '../support/quote';
import type { RequestState } from '../support/request-state';
import { isObject } from '../support/types';
import type { Diagnosis } from './diagnose';
import type { Endpoint } from './options';
import type { ResultEvent } from './types';

const debug = debuglog('userinfo');

/** Tells the operator how a request ended. `failure` is `undefined` after a 200. It never throws. */
export function report(
  { onResult, warnings }: Endpoint,
  requestId: string,
  { projectId, sub, clientId, invalidClaims }: RequestState,
  failure: Diagnosis | undefined,
  startedAt: number,
): void {
  if (failure && debug.enabled) debug('%s', summarise(requestId, failure));
  for (const { name, reason } of invalidClaims) {
    if (debug.enabled)
      debug('%s', `the claim ${quote(name)} was left out of request ${quote(requestId)}: ${reason}`);
    if (!onResult) warnAboutInvalidClaim(warnings, name, reason);
  }
  if (!onResult) {
    if (failure && failure.answer.status >= 500) logError(summarise(requestId, failure), failure.cause);
    return;
  }
  void notify(onResult, {
    requestId,
    status: failure?.answer.status ?? 200,
    error: failure?.answer.error as ResultEvent['error'],
    reason: failure?.reason,
    cause: failure?.cause,
    projectId,
    sub,
    clientId,
    invalidClaims: invalidClaims.map(({ name }) => name),
    durationMs: performance.now() - startedAt,
  });
}

/** Logs a line, with an error's code and stack frames. Its message stays out, since it can quote a user's data. */
export function logError(line: string, cause: unknown): void {
  const { code, stack, message } = isObject(cause) ? cause : {};
  const stackWithoutMessage =
    typeof stack === 'string' && typeof message === 'string' ? stack.replace(message, '') : '';
  const frames = stackWithoutMessage.match(/\n {4}at .*:\d+:\d+\)?$/gm) ?? [];
  console.error(
    '%s',
    `express-oidc-userinfo: ${line}${typeof code === 'string' ? ` (code ${quote(code)})` : ''}${frames.join('')}`,
  );
}

async function notify(onResult: (event: ResultEvent) => unknown, event: ResultEvent): Promise<void> {
  try {
    await onResult(event);
  } catch (error) {
    logError('onResult failed', error);
  }
}

function summarise(requestId: string, { answer, reason }: Diagnosis): string {
  return `${answer.status} ${answer.error} for request ${quote(requestId)}: ${escapeLine(reason)}`;
}
