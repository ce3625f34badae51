import { debuglog } from 'util';
import { warnAboutInvalidClaim } from '../advice/claims';
import { describeCauses, hintAboutCode, maskSecrets } from '../advice/debug-log';
import { nonThrowing } from '../advice/warnings';
import type { ServedRecord } from '../claims/map';
import { readFieldsOf } from '../claims/table';
import { monotonicNow } from '../limits/clock';
import { looksLikeColumn } from '../support/columns';
import { columnsOf, isObject } from '../support/objects';
import { escapeLine, quote } from '../support/text';
import { holdsToken, TOKEN_MASK } from '../support/token-mask';
import type { Diagnosis } from './error-responses';
import type { Exchange, Outcome } from './exchange';
import type { Endpoint } from './options';
import type { ResultEvent } from './types';

const debug = debuglog('userinfo');

const MAX_NAMES_SHOWN = 300;

/** Tells the operator how a request ended. It never throws. */
export function report({ onResult, warnings }: Endpoint, exchange: Exchange, outcome: Outcome): void {
  const { failure } = outcome;
  if (debug.enabled) writeDebugLog(exchange, outcome);
  if (onResult) {
    void notify(onResult, eventOf(exchange, outcome), exchange);
    return;
  }
  for (const { name, reason } of exchange.state.invalidClaims) warnAboutInvalidClaim(warnings, name, reason);
  if (failure && failure.answer.status >= 500) logError(summarise(exchange, failure), failure.cause);
}

/** Logs a failure that came after the answer was known, and so has no reason. */
export function reportLateError(line: string, error: unknown, exchange: Exchange): void {
  if (debug.enabled) debug('%s', line + describeCauses(error, exchange.tokens()));
  logError(line + maskSecrets(hintAboutCode(error, line), exchange.tokens()), error);
}

function writeDebugLog(exchange: Exchange, { served, failure }: Outcome): void {
  if (served) debug('%s', `200 for ${nameOf(exchange)}: ${describeServed(served, exchange.tokens())}`);
  if (failure) debug('%s', summarise(exchange, failure) + describeCauses(failure.cause, exchange.tokens()));
  for (const { name, reason } of exchange.state.invalidClaims)
    debug('%s', `the claim ${quote(name)} was left out of ${nameOf(exchange)}: ${reason}`);
}

/** Answers the question why a claim is missing. It gives names, and never a value. */
const describeServed = nonThrowing(({ table, user, rules, claims }: ServedRecord, tokens: string[]) => {
  const released = ['sub', ...rules.map(({ name }) => name)];
  const sent = released.filter((name) => Object.hasOwn(claims, name));
  const withoutValue = released.filter((name) => !Object.hasOwn(claims, name));
  const unread = Object.keys(columnsOf(user)).filter(
    (name) => !readFieldsOf(table).has(name) && looksLikeColumn(name) && !holdsToken(name, tokens),
  );
  const list = (names: string[]): string => quote(names, MAX_NAMES_SHOWN);
  return `sent ${list(sent)}; no value for ${list(withoutValue)}; fields not read ${list(unread)}`;
});

/** Logs a line, with an error's stack frames. Its message stays out, since it can quote a user's data. */
export function logError(line: string, cause: unknown): void {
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

function eventOf(exchange: Exchange, { response, failure }: Outcome): ResultEvent {
  const { projectId, sub, clientId, invalidClaims } = exchange.state;
  return {
    requestId: exchange.ensureRequestId(),
    status: response.status,
    error: failure?.answer.error as ResultEvent['error'],
    reason: failure?.reason,
    cause: failure?.cause,
    projectId,
    sub,
    clientId,
    invalidClaims: invalidClaims.map(({ name }) => name),
    durationMs: monotonicNow() - exchange.startedAt,
  };
}

async function notify(
  onResult: (event: ResultEvent) => unknown,
  event: ResultEvent,
  exchange: Exchange,
): Promise<void> {
  try {
    await onResult(event);
  } catch (error) {
    reportLateError('onResult failed', error, exchange);
  }
}

/** The reason is masked, because a hook may have put a driver's message into it. */
function summarise(exchange: Exchange, { answer, reason }: Diagnosis): string {
  const masked = maskSecrets(reason, exchange.tokens());
  return `${answer.status} ${answer.error} for ${nameOf(exchange)}: ${escapeLine(masked)}`;
}

function nameOf(exchange: Exchange): string {
  const requestId = exchange.ensureRequestId();
  return `request ${quote(holdsToken(requestId, exchange.tokens()) ? TOKEN_MASK : requestId)}`;
}
