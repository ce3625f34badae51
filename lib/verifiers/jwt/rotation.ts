// An issuer may be listed more than once, with a different key source each time, so that its key can be rotated.
import type { Jws } from '../../jose/jws';
import { fixedKeySet } from '../../keys/key-set';
import type { RequestDeadline } from '../../limits/request-state';
import { InvalidTokenError } from '../../support/errors';
import { type Acceptance, type Attempt, CHECKS, checkWithoutKeys, verifyWithEntry } from './entry';
import type { IssuerEntry } from './options';

interface RotationAttempt extends Attempt {
  /** The check, of those that need no key, that the token failed. */
  ruledOutBy?: Attempt['check'];
}

/** Accepts a token that any one of its issuer's entries accepts under that entry's own options. */
export async function verifyWithAnyEntry(
  token: string,
  jws: Jws,
  entries: readonly IssuerEntry[],
  request: RequestDeadline | undefined,
): Promise<Acceptance> {
  // Cached keys are tried first. Otherwise each token of one entry would make the others refetch their keys.
  for (const entry of entries) {
    const keys = entry.keySet.cached();
    if (!keys) continue;
    const attempt: Attempt = { entry, request, check: 'header' };
    const acceptance = await verifyWithEntry(token, jws, attempt, fixedKeySet(keys)).catch(() => undefined);
    if (acceptance) return acceptance;
  }

  // All at once, so that a key server which is down does not delay a token that another entry accepts.
  const attempts = entries.map((entry): RotationAttempt => ({ entry, request, check: 'header' }));
  try {
    return await Promise.any(attempts.map((attempt) => verifyUnlessRuledOut(token, jws, attempt)));
  } catch (error) {
    throw chooseError(attempts, (error as AggregateError).errors);
  }
}

/** An entry that would refuse the token whatever its keys are fetches none, so its key server can cause no wait and no 503. */
async function verifyUnlessRuledOut(token: string, jws: Jws, attempt: RotationAttempt): Promise<Acceptance> {
  try {
    checkWithoutKeys(jws, attempt);
  } catch (refusal) {
    attempt.ruledOutBy = attempt.check;
    // Cached keys give a better reason, since they show whether the token is this entry's at all.
    const keys = attempt.entry.keySet.cached();
    if (!keys) throw refusal;
    return verifyWithEntry(token, jws, attempt, fixedKeySet(keys));
  }
  return verifyWithEntry(token, jws, attempt);
}

/** An entry that could not get its keys might have accepted the token, so its error wins. Next is the entry that came closest. */
function chooseError(attempts: readonly RotationAttempt[], errors: readonly unknown[]): unknown {
  const closest = attempts.reduce((best, attempt) => (compareProgress(attempt, best) > 0 ? attempt : best));
  return errors.find((error) => !(error instanceof InvalidTokenError)) ?? errors[attempts.indexOf(closest)];
}

/** A valid signature shows whose token it is. Without one, the entry whose options fit the token best is the likeliest. */
function compareProgress(first: RotationAttempt, second: RotationAttempt): number {
  const indexOf = (check: Attempt['check'] | undefined): number =>
    check ? CHECKS.indexOf(check) : CHECKS.length;
  return (
    Number(!!first.hasValidSignature) - Number(!!second.hasValidSignature) ||
    indexOf(first.ruledOutBy) - indexOf(second.ruledOutBy) ||
    indexOf(first.check) - indexOf(second.check)
  );
}
