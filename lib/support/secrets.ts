import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { warnOfOption } from './options';

/**
 * Warns of a secret that a file or a shell has added to, and returns a note for reasons, or `''`.
 * A secret is never trimmed: the other side may hold the very same bytes.
 */
export function noteOnSecret(caller: string, name: string, secret: unknown): string {
  // Random bytes end in a line feed now and then.
  const text = types.isUint8Array(secret) && isUtf8(secret) ? Buffer.from(secret).toString() : secret;
  if (typeof text !== 'string' || text === text.trim()) return '';
  const problem = /[\r\n]$/.test(text) ? 'ends in a line break' : 'starts or ends with white space';
  return warnOfOption(
    caller,
    name,
    problem,
    'It is used as it is. Trim it, unless the issuer has it so too.',
  );
}
