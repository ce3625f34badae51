import type { Request, Response } from 'express';
import { ALLOWED_METHODS } from './error-responses';

/** Sets a response's CORS headers. */
export type Cors = (req: Request, res: Response) => void;

const EXPOSED_HEADERS = 'WWW-Authenticate, X-Request-Id, Retry-After';

const PREFLIGHT_HEADERS = Object.entries({
  'Access-Control-Allow-Methods': ALLOWED_METHODS,
  // `*` lets SDKs send their tracing headers, but never covers Authorization.
  'Access-Control-Allow-Headers': 'Authorization, Content-Type, DPoP, *',
  'Access-Control-Max-Age': '7200',
});

/** Makes the CORS step for any origin, or for a list of them. It keeps the headers that the host app has already set. */
export function createCors(origins: true | readonly string[], hasNonces: boolean): Cors {
  const exposed = hasNonces ? `${EXPOSED_HEADERS}, DPoP-Nonce` : EXPOSED_HEADERS;
  const listed = origins === true ? undefined : new Set(origins);

  return (req, res) => {
    let allowed = '*';
    if (listed) {
      extendList(res, 'Vary', 'Origin');
      allowed = req.headers.origin ?? '';
      if (!listed.has(allowed)) return;
    }
    setDefault(res, 'Access-Control-Allow-Origin', allowed);
    if (req.method === 'OPTIONS') for (const [name, value] of PREFLIGHT_HEADERS) setDefault(res, name, value);
    else extendList(res, 'Access-Control-Expose-Headers', exposed);
  };
}

function setDefault(res: Response, name: string, value: string): void {
  if (!res.hasHeader(name)) res.setHeader(name, value);
}

function extendList(res: Response, name: string, items: string): void {
  const current = res.getHeader(name);
  res.setHeader(name, current === undefined ? items : joinLists(String(current), items));
}

function joinLists(current: string, items: string): string {
  const present = current
    .toLowerCase()
    .split(',')
    .map((item) => item.trim());
  return [current, ...items.split(', ').filter((item) => !present.includes(item.toLowerCase()))].join(', ');
}
