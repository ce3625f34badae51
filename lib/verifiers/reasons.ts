// Notes for the reason of a refusal that a verifier has already decided on. Nothing here decides.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { warnAboutOption } from '../support/options';
import { quote } from '../support/quote';
import type { JsonObject } from '../support/types';
import type { SkippedKey } from './jwk';
import { ID_TOKEN_HASHES, isSet, KIND_CLAIMS } from './token-kind';

const MAX_PROBLEMS_SHOWN = 3;

/**
 * Warns of a secret that a file or a shell has added to, and returns a note for reasons, or `''`.
 * A secret is never trimmed: the other side may hold the very same bytes.
 */
export function hintAboutSecret(factoryName: string, name: string, secret: unknown): string {
  // Random bytes end in a line feed now and then.
  const text = types.isUint8Array(secret) && isUtf8(secret) ? Buffer.from(secret).toString() : secret;
  if (typeof text !== 'string' || text === text.trim()) return '';
  const problem = /[\r\n]$/.test(text) ? 'ends in a line break' : 'starts or ends with white space';
  return warnAboutOption(
    factoryName,
    name,
    problem,
    'It is used as it is. Trim it, unless the issuer has it so too.',
  );
}

/** Says why some keys are not used, as a note for a reason. For none it is `''`. */
export function hintAboutSkipped(skipped: readonly SkippedKey[]): string {
  const problems = skipped
    .slice(0, MAX_PROBLEMS_SHOWN)
    .map(({ kid, problem }) => `${kid === undefined ? 'a key' : `key ${quote(kid)}`} ${problem}`);
  return problems.length > 0 ? ` (${problems.join('; ')})` : '';
}

/** A note for the reason of a token that an earlier check has refused, or `''`. */
export function hintAboutKind(payload: JsonObject): string {
  const isIdToken =
    !isSet(payload.scope ?? payload.scp) ||
    ID_TOKEN_HASHES.some((claim) => isSet(payload[claim])) ||
    KIND_CLAIMS.some((claim) => payload[claim] === 'ID' || payload[claim] === 'id');
  return isIdToken ? '; it looks like an ID token, and the client must send its access token' : '';
}
