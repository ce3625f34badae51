import { randomUUID } from 'crypto';
import type { Request, Response } from 'express';
import type { Credentials } from '../binding/binding';
import { makeNonce } from '../binding/dpop-proof';
import { claimsToJson } from '../claims/json';
import type { Claims } from '../claims/types';
import { badReturn } from '../support/errors';
import { isNullish, type JsonObject } from '../support/objects';
import { InsufficientScope } from '../userinfo/payload';
import { schemeOf } from './credentials';
import { ALLOWED_METHODS, type ErrorResponse } from './error-responses';
import type { Endpoint } from './options';

interface Content {
  readonly type: string;
  readonly body: string;
  readonly requestId: string;
}

/** A response that is ready to be written. */
export interface PreparedResponse {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly content?: Content;
}

/** The answer to OPTIONS. */
export const PREFLIGHT: PreparedResponse = { status: 204, headers: { Allow: ALLOWED_METHODS } };

/** The answer that carries claims, as JSON or as a JWT. */
export function claimsResponse(
  endpoint: Endpoint,
  scheme: Credentials['scheme'],
  result: Claims | string,
  requestId: string,
): PreparedResponse {
  const content =
    typeof result === 'string'
      ? { type: 'application/jwt', body: result, requestId }
      : jsonContent(endpoint, result, 200, requestId);
  return { status: 200, headers: scheme === 'DPoP' ? nonceHeader(endpoint) : undefined, content };
}

/** The answer to a request that failed with `thrown`. */
export function errorResponse(
  endpoint: Endpoint,
  req: Request,
  answer: ErrorResponse,
  thrown: unknown,
  requestId: string,
): PreparedResponse {
  const { status, error } = answer;
  const scopes = thrown instanceof InsufficientScope ? thrown.required : undefined;
  const description = scopes ? `${answer.description} It needs: ${scopes.join(' ')}` : answer.description;
  const content = jsonContent(endpoint, { error, error_description: description }, status, requestId);
  if (!answer.challenge) return { status, headers: answer.headers, content };

  const challenge = challengeFor(endpoint, req, { ...answer, description }, scopes);
  const nonce = error === 'use_dpop_nonce' ? nonceHeader(endpoint) : undefined;
  return { status, headers: { 'WWW-Authenticate': challenge, ...nonce }, content };
}

function nonceHeader({ binding: { dpop } }: Endpoint): PreparedResponse['headers'] {
  return dpop?.nonceSecret && { 'DPoP-Nonce': makeNonce(dpop.nonceSecret) };
}

function jsonContent({ envelope }: Endpoint, fields: JsonObject, status: number, requestId: string): Content {
  if (envelope) {
    fields.request_id = requestId;
    fields.status_code = status;
  }
  return { type: 'application/json; charset=utf-8', body: claimsToJson(fields), requestId };
}

/**
 * Writes every response. `res.json` would add an ETag, answer 304, and obey the host's `json replacer`.
 * Headers go through `setHeader`, since Lambda adapters and loggers do not see those given to `writeHead`.
 */
export function send(
  { cors }: Endpoint,
  req: Request,
  res: Response,
  { status, headers, content }: PreparedResponse,
): void {
  res.statusCode = status;
  res.setHeader('Cache-Control', 'no-store');
  res.setHeader('X-Content-Type-Options', 'nosniff');
  if (res.hasHeader('etag')) res.removeHeader('etag');
  cors?.(req, res);
  if (headers) for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  if (content) {
    res.setHeader('Content-Type', content.type);
    res.setHeader('Content-Length', String(Buffer.byteLength(content.body)));
    res.setHeader('X-Request-Id', content.requestId);
  }
  res.end(req.method === 'HEAD' ? undefined : content?.body);
}

/** The `WWW-Authenticate` of an answer, given the scopes that the caller needs (RFC 6750 3, RFC 9449 7.1 and 7.2). */
function challengeFor(
  { realm, binding: { dpop } }: Endpoint,
  req: Request,
  { challenge, error, description }: ErrorResponse,
  scopes: readonly string[] | undefined,
): string {
  const realmParameter = `realm="${realm.replace(/["\\]/g, '\\$&')}"`;
  let details = challenge === 'coded' ? `, error="${error}", error_description="${description}"` : '';
  if (scopes) details += `, scope="${scopes.join(' ')}"`;
  const bearer = `Bearer ${realmParameter}`;
  if (!dpop) return bearer + details;
  const proof = `DPoP ${realmParameter}, algs="${dpop.algorithms.join(' ')}"`;
  if (dpop.required) return proof + details;
  // The error goes with the scheme that was used, and that comes first, for clients that read only one.
  return schemeOf(req, true) === 'DPoP' ? `${proof}${details}, ${bearer}` : `${bearer}${details}, ${proof}`;
}

const HEADER_SAFE = /^[!-~]([ -~]{0,254}[!-~])?$/;

/** A new id in Stytch's form. */
export function newRequestId(projectId: string | undefined): string {
  return `request-id-${projectId?.startsWith('project-test-') ? 'test' : 'live'}-${randomUUID()}`;
}

/** Reads what the `requestId` hook returned. It often comes from a header, so a missing or unsafe value is not an error. */
export function readRequestId(value: unknown): string | undefined {
  if (isNullish(value)) return undefined;
  if (typeof value === 'string' || typeof value === 'number') {
    return HEADER_SAFE.test(String(value)) ? String(value) : undefined;
  }
  // An async hook's rejection would otherwise end the process.
  Promise.resolve(value).catch(() => undefined);
  throw badReturn('requestId', value, 'text, synchronously');
}
