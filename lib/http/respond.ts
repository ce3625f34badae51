import type { Request, Response } from 'express';
import { type Claims, claimsToJson } from '../claims/map';
import { InsufficientScope } from '../userinfo/flow';
import { ALLOWED_METHODS, type Answer } from './answers';
import { schemeOf } from './credentials';
import type { Endpoint } from './options';

/** A response that is ready to be written. */
export interface Reply {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly content?: { readonly type: string; readonly body: string; readonly requestId: string };
}

const JSON_TYPE = 'application/json; charset=utf-8';

/** The answer to OPTIONS. */
export const PREFLIGHT: Reply = { status: 204, headers: { Allow: ALLOWED_METHODS } };

/** The answer that carries claims, as JSON or as a JWT. */
export function claimsReply({ envelope }: Endpoint, result: Claims | string, requestId: string): Reply {
  if (typeof result === 'string')
    return { status: 200, content: { type: 'application/jwt', body: result, requestId } };
  if (envelope) {
    result.request_id = requestId;
    result.status_code = 200;
  }
  return { status: 200, content: { type: JSON_TYPE, body: claimsToJson(result), requestId } };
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
  const fields = { error, error_description: description };
  const body = JSON.stringify(
    endpoint.envelope ? { ...fields, status_code: status, request_id: requestId } : fields,
  );
  const content = { type: JSON_TYPE, body, requestId };
  if (!answer.challenge) return { status, headers: answer.headers, content };

  const scopes = thrown instanceof InsufficientScope ? thrown.required : undefined;
  const challenge = endpoint.challenge(answer, schemeOf(req, !!endpoint.binding.dpop), scopes);
  return { status, headers: { ...answer.headers, 'WWW-Authenticate': challenge }, content };
}

/** Writes every response. `res.json` would add an ETag, answer 304, and obey the host's `json replacer`. */
export function send(
  { cors }: Endpoint,
  req: Request,
  res: Response,
  { status, headers, content }: Reply,
): void {
  res.statusCode = status;
  res.removeHeader('ETag');
  res.setHeader('Cache-Control', 'no-store');
  res.setHeader('X-Content-Type-Options', 'nosniff');
  cors?.(req, res);
  if (headers) for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  if (content) {
    res.setHeader('X-Request-Id', content.requestId);
    res.setHeader('Content-Type', content.type);
    res.setHeader('Content-Length', Buffer.byteLength(content.body));
  }
  res.end(req.method === 'HEAD' ? undefined : content?.body);
}
