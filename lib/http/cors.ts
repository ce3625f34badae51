import type { Response } from 'express';
import { ALLOWED_METHODS } from './answers';

/** Response headers, by name. */
export type Headers = Record<string, string>;

/** Adds a response's CORS headers to `headers`. `preset` holds the lower-case names of those that the host has set. */
export type Cors = (headers: Headers, res: Response, preset: readonly string[], isPreflight: boolean) => void;

const EXPOSED_HEADERS = 'WWW-Authenticate, X-Request-Id, Retry-After';

const PREFLIGHT_HEADERS = Object.entries({
  'Access-Control-Allow-Methods': ALLOWED_METHODS,
  // `*` lets SDKs send their tracing headers, but never covers Authorization.
  'Access-Control-Allow-Headers': 'Authorization, Content-Type, DPoP, *',
  'Access-Control-Max-Age': '7200',
});

/** Makes the CORS step for any origin, or for a list of them. What the host has already set stays. */
export function createCors(origins: true | readonly string[]): Cors {
  const listed = origins === true ? undefined : new Set(origins);

  return (headers, res, preset, isPreflight) => {
    let allowed = '*';
    if (listed) {
      headers.Vary = preset.includes('vary') ? extendList(res.getHeader('vary'), 'Origin') : 'Origin';
      allowed = res.req.headers.origin ?? '';
      if (!listed.has(allowed)) return;
    }
    if (!preset.includes('access-control-allow-origin')) headers['Access-Control-Allow-Origin'] = allowed;
    if (isPreflight) {
      for (const [name, value] of PREFLIGHT_HEADERS)
        if (!preset.includes(name.toLowerCase())) headers[name] = value;
      return;
    }
    headers['Access-Control-Expose-Headers'] = preset.includes('access-control-expose-headers')
      ? extendList(res.getHeader('access-control-expose-headers'), EXPOSED_HEADERS)
      : EXPOSED_HEADERS;
  };
}

function extendList(current: unknown, items: string): string {
  const present = String(current)
    .toLowerCase()
    .split(/\s*,\s*/);
  const missing = items.split(', ').filter((item) => !present.includes(item.toLowerCase()));
  return [String(current), ...missing].join(', ');
}
