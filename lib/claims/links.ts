import { readTrimmed } from './values';

const JSON_TEXT = /^[{["]/;
const SAFE_SCHEME = /^(https?:|data:image\/)/i;
const ANY_SCHEME = /^[a-z][a-z\d+.-]*:/i;

/** No real path is this long, and the patterns below need stack for each part. */
const MAX_PATH_LENGTH = 64 * 1024;

/** It looks like a scheme, and is none. Without the dot, `javascript:1/alert(1)` would pass. */
const HOST_AND_PORT = /^(localhost|[a-z\d-]+(\.[a-z\d-]+)+):\d+([/?#]|$)/i;

/** A slash, or the end of a host or file name. */
const PATH_OR_NAME = /\/|\.\p{L}[\p{L}\p{N}-]*([:?#]|$)/u;

/** Reads a link as it is, be it relative or without a scheme. Text that cannot be one, or that a browser would run, is refused. */
export function readLink(value: unknown): string | undefined {
  const text = readTrimmed(value);
  if (text === undefined || SAFE_SCHEME.test(text)) return text;
  // Browsers skip control characters, so one could hide a scheme.
  if (text.length > MAX_PATH_LENGTH || JSON_TEXT.test(text) || /\p{Cc}/u.test(text)) return undefined;
  return (ANY_SCHEME.test(text) ? HOST_AND_PORT : PATH_OR_NAME).test(text) ? text : undefined;
}
