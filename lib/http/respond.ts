import type { Request, Response } from 'express';
import { type Claims, claimsToJson } from '../claims/map';
import type { JsonObject } from '../schema';
import { InsufficientScope } from '../userinfo/flow';
import { ALLOWED_METHODS, type Answer } from './answers';
import type { Headers } from './cors';
import { schemeOf } from './credentials';
import type { Endpoint } from './options';

interface Content {
  readonly type: string;
  readonly body: string;
  readonly requestId: string;
}

/** A response that is ready to be written. */
export interface Reply {
  readonly status: number;
  readonly headers?: Readonly<Headers> | undefined;
  readonly content?: Content;
}

/** The answer to OPTIONS. */
export const PREFLIGHT: Reply = { status: 204, headers: { Allow: ALLOWED_METHODS } };

/** The answer that carries claims, as JSON or as a JWT. */
export function claimsReply(endpoint: Endpoint, result: Claims | string, requestId: string): Reply {
  const content =
    typeof result === 'string'
      ? { type: 'application/jwt', body: result, requestId }
      : jsonContent(endpoint, result, 200, requestId);
  return { status: 200, content };
}

/** The answer to a request that failed with `thrown`. */
export function errorReply(
  endpoint: Endpoint,
  req: Request,
  answer: Answer,
  thrown: unknown,
  requestId: string,
): Reply {
  const { status, error, description } = answer;
  const fields: JsonObject = { error, error_description: description };
  const content = jsonContent(endpoint, fields, status, requestId);
  if (!answer.challenge) return { status, headers: answer.headers, content };

  const scopes = thrown instanceof InsufficientScope ? thrown.required : undefined;
  const challenge = endpoint.challenge(answer, schemeOf(req, !!endpoint.binding.dpop), scopes);
  return { status, headers: { 'WWW-Authenticate': challenge }, content };
}

function jsonContent({ envelope }: Endpoint, fields: JsonObject, status: number, requestId: string): Content {
  if (envelope) {
    fields.request_id = requestId;
    fields.status_code = status;
  }
  return { type: 'application/json; charset=utf-8', body: claimsToJson(fields), requestId };
}

/** Writes every response. `res.json` would add an ETag, answer 304, and obey the host's `json replacer`. */
export function send(
  { cors }: Endpoint,
  method: string,
  res: Response,
  { status, headers: own, content }: Reply,
): void {
  const headers: Headers = { 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' };
  if (content) {
    headers['Content-Type'] = content.type;
    headers['Content-Length'] = String(Buffer.byteLength(content.body));
    headers['X-Request-Id'] = content.requestId;
  }
  const preset = res.getHeaderNames();
  if (preset.includes('etag')) res.removeHeader('etag');
  cors?.(headers, res, preset, method === 'OPTIONS');
  res.writeHead(status, own ? Object.assign(headers, own) : headers);
  res.end(method === 'HEAD' ? undefined : content?.body);
}
