// The closed list of messages by which a key callback can say "no such key". A match is a 401, which signs the user out.
// So the whole message must match, and the only free text in it is the token's own `kid`.

/** Stands for the token's `kid` in a message. */
const KID_MARK = '\0';

/** No form has this much text before the `kid`. The limit bounds the work that a long `kid` can cause. */
const MAX_KID_OFFSET = 200;

/** As in `: "k1"`, `=k1` or ` (k1)`. */
const VALUE = `(( ?[:=])? ?["'\`([]?${KID_MARK}["'\`)\\]]?)?`;

/** As in `kid` or `the key id "k1"`. */
const KID = `(the )?((token's|token|jwt|given|provided|signing) )?(kid|key[ _-]?id(entifier)?)${VALUE}`;

/** As in `for kid k1` or `matching "k1"`. */
const FOR_KID = `( (for|with|matching|matches|that matches)( ${KID}| id${VALUE}|${VALUE}))?`;

/** As in `key` or `a matching signing key "k1"`. An API key and a secret key are the callback's own credentials, and do not match. */
const KEY = `((a|an|any|the) )?((matching|appropriate|jwt|signing|public|verification) ){0,3}(key|jwk)${VALUE}`;

const NOT_FOUND =
  "((was |is )?not found|(could not|cannot) be found|is unknown|unknown|(does not|doesn't) exist)";

const FORMS = [
  // Unknown kid: k1
  `(unknown|unrecogni[sz]ed|invalid|bad|missing|no|no such|no matching) ${KID}`,
  // No key for kid k1
  `(unknown|unrecogni[sz]ed|no|no such) ${KEY}( (was )?found)?${FOR_KID}`,
  // Signing key not found
  `(${KEY}${FOR_KID}|${KID}) ${NOT_FOUND}${FOR_KID}`,
  // Unable to find a signing key
  `(cannot|can't|could not|couldn't|unable to) find (${KEY}${FOR_KID}|${KID})`,
];

const WHERE = '( in (the )?(jwks|key ?set|token|(token |jwt )?header))?';
const NO_SUCH_KEY = new RegExp(`^(${FORMS.join('|')})${WHERE}${VALUE}[.!]?$`, 'i');

const FROM_JWKS_RSA =
  /^(Unable to find a signing key that matches '.*'|No KID specified and JWKS endpoint returned more than 1 key)$/s;

/** Whether a key callback's error says that there is no key for a token with this `kid`, and says nothing else. */
export function meansNoSuchKey(message: string, kid: unknown): boolean {
  if (FROM_JWKS_RSA.test(message) || NO_SUCH_KEY.test(message)) return true;
  const kidText = asInterpolated(kid);
  // A short `kid` may also be a part of the form's own words, so each place where it occurs is tried.
  for (let offset = 0; offset < MAX_KID_OFFSET; offset += 1) {
    if (!message.startsWith(kidText, offset)) continue;
    if (NO_SUCH_KEY.test(message.slice(0, offset) + KID_MARK + message.slice(offset + kidText.length)))
      return true;
  }
  return false;
}

/** The text that a template literal gives for a `kid`, which may be any JSON value. */
function asInterpolated(kid: unknown): string {
  try {
    return String(kid);
  } catch {
    // An object whose `toString` is not a function has no text.
    return KID_MARK;
  }
}
