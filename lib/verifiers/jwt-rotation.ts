// An issuer may be listed more than once, with a different key source each time, so that its key can be rotated.
import type { Jws } from '../jose/jws';
import { InvalidTokenError } from '../support/errors';
import { type Acceptance, type Attempt, verifyWithEntry } from './jwt-entry';
import type { IssuerEntry } from './jwt-options';
import { fixedKeySet } from './key-set';

/** Accepts a token that any one of its issuer's entries accepts under that entry's own options. */
export async function verifyWithAnyEntry(
  token: string,
  jws: Jws,
  entries: readonly IssuerEntry[],
): Promise<Acceptance> {
  // Cached keys are tried first. Otherwise each token of one entry would make the others refetch their keys.
  for (const entry of entries) {
    const keys = entry.keySet.cached();
    if (!keys) continue;
    const attempt = { entry: { ...entry, keySet: fixedKeySet(keys) }, checksPassed: 0 };
    const acceptance = await verifyWithEntry(token, jws, attempt).catch(() => undefined);
    if (acceptance) return acceptance;
  }

  // All at once, so that a key server which is down does not delay a token that another entry accepts.
  const attempts = entries.map((entry) => ({ entry, checksPassed: 0 }));
  try {
    return await Promise.any(attempts.map((attempt) => verifyWithEntry(token, jws, attempt)));
  } catch (error) {
    throw chooseError(attempts, (error as AggregateError).errors);
  }
}

/** An entry that could not check the token might have accepted it, so its error wins. Next is the entry that came closest. */
function chooseError(attempts: readonly Attempt[], errors: readonly unknown[]): unknown {
  const progress = attempts.map(({ checksPassed }) => checksPassed);
  return (
    errors.find((error) => !(error instanceof InvalidTokenError)) ??
    errors[progress.indexOf(Math.max(...progress))]
  );
}
