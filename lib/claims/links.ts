import { readTrimmed } from './values';

const JSON_TEXT = /^[{["]/;
const SAFE_SCHEME = /^(https?:|data:image\/)/i;
const ANY_SCHEME = /^[a-z][a-z\d+.-]*:/i;

/** No real path is this long, and the patterns below need stack for each part. */
const MAX_PATH_LENGTH = 64 * 1024;

/** `host:port` looks like a scheme, but is not one. The host needs a dot, or `javascript:1/alert(1)` would pass. */
const HOST_AND_PORT = /^(localhost|[a-z\d-]+(\.[a-z\d-]+)+):\d+([/?#]|$)/i;

/** A slash, or the end of a host or file name. */
const PATH_OR_NAME = /\/|\.\p{L}[\p{L}\p{N}-]*([:?#]|$)/u;

/** Reads a link, which may be relative or lack a scheme. Text that is not a link, or that a browser would execute, is refused. */
export function readLink(value: unknown): string | undefined {
  const text = readTrimmed(value);
  if (text === undefined || SAFE_SCHEME.test(text)) return text;
  // Browsers skip control characters, so one could hide a scheme.
  if (text.length > MAX_PATH_LENGTH || JSON_TEXT.test(text) || /\p{Cc}/u.test(text)) return undefined;
  return (ANY_SCHEME.test(text) ? HOST_AND_PORT : PATH_OR_NAME).test(text) ? text : undefined;
}
