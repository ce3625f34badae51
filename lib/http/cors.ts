import type { Request, Response } from 'express';
import { ALLOWED_METHODS } from './answers';

/** Sets a response's CORS headers. What the host has already set stays. */
export type Cors = (req: Request, res: Response) => void;

const EXPOSED_HEADERS = 'WWW-Authenticate, X-Request-Id, Retry-After';

// `*` lets SDKs send their tracing headers, but never covers Authorization.
const ALLOWED_HEADERS = 'Authorization, Content-Type, DPoP, *';

/** Makes the CORS step for any origin, or for a list of them. */
export function createCors(origins: true | readonly string[]): Cors {
  const listed = origins === true ? undefined : new Set(origins);

  return (req, res) => {
    let allowed = '*';
    if (listed) {
      addToList(res, 'Vary', 'Origin');
      allowed = req.headers.origin ?? '';
      if (!listed.has(allowed)) return;
    }
    setIfAbsent(res, 'Access-Control-Allow-Origin', allowed);
    if (req.method !== 'OPTIONS') {
      addToList(res, 'Access-Control-Expose-Headers', EXPOSED_HEADERS);
      return;
    }
    setIfAbsent(res, 'Access-Control-Allow-Methods', ALLOWED_METHODS);
    setIfAbsent(res, 'Access-Control-Allow-Headers', ALLOWED_HEADERS);
    setIfAbsent(res, 'Access-Control-Max-Age', '7200');
  };
}

function setIfAbsent(res: Response, name: string, value: string): void {
  if (!res.hasHeader(name)) res.setHeader(name, value);
}

function addToList(res: Response, name: string, items: string): void {
  const current = res.getHeader(name);
  if (current === undefined) {
    res.setHeader(name, items);
    return;
  }
  const present = String(current)
    .toLowerCase()
    .split(/\s*,\s*/);
  const missing = items.split(', ').filter((item) => !present.includes(item.toLowerCase()));
  res.setHeader(name, [current, ...missing].flat().join(', '));
}
