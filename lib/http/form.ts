import { finished } from 'stream';
import { types } from 'util';
import type { Request } from 'express';
import { Failure } from '../support/errors';
import { isObject } from '../support/objects';

const MAX_FORM_BYTES = 64 * 1024;
const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(;|$)/i;

/** The client went away before its body was complete, so there is no one to answer. */
export class Disconnected extends Error {}

/** Whether a request may carry a token in its body (RFC 6750 2.2). */
export function isFormPost(req: Request): boolean {
  return req.method === 'POST' && FORM_TYPE.test(req.headers['content-type'] ?? '');
}

/** Every `access_token` in a form or a query. A token is ASCII, so the form's charset does not matter. */
export function tokensIn(encoded: string): string[] {
  return new URLSearchParams(encoded).getAll('access_token');
}

/** Every `access_token` in a form body, whether or not a parser of the host's has read it. */
export async function readFormTokens(req: Request, timeoutMs: number): Promise<unknown[]> {
  const declared = req.headers['content-length'];
  checkSize(Number(declared ?? 0));
  // `req.body` cannot tell: Express 4's parsers set it to {} for bodies that they leave unread.
  // A mock request is no stream, and has only its `body`.
  const { readableEnded = true } = req as Partial<Request>;
  const body: unknown = readableEnded ? req.body : await readBody(req, timeoutMs);

  if (typeof body === 'string' || types.isUint8Array(body)) {
    checkSize(Buffer.byteLength(body));
    return tokensIn(Buffer.from(body).toString());
  }
  if (!isObject(body)) return [];
  // The bytes are gone, and without a declared length the parsed size is the nearest measure.
  if (declared === undefined) checkSize(JSON.stringify(body).length);
  return body.access_token === undefined ? [] : [body.access_token].flat();
}

function tooLarge(): Failure {
  return new Failure('body_too_large', 'the form body is over 64 KiB');
}

function checkSize(bytes: number): void {
  if (bytes > MAX_FORM_BYTES) throw tooLarge();
}

function readBody(req: Request, timeoutMs: number): Promise<Buffer> {
  if (!/^(identity)?$/i.test(req.headers['content-encoding'] ?? '')) {
    throw new Failure('invalid_request', 'the form body is compressed');
  }
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const collect = (chunk: Buffer | string): void => {
      size += Buffer.byteLength(chunk);
      if (size > MAX_FORM_BYTES) settle(tooLarge());
      else chunks.push(Buffer.from(chunk));
    };
    const timer = setTimeout(() => {
      settle(new Failure('invalid_request', `the form body did not arrive within ${timeoutMs} ms`));
    }, timeoutMs);
    const stopWatching = finished(req, (error) => {
      settle(error ? new Disconnected() : undefined);
    });
    // The stream keeps flowing, so the rest of a refused body is dropped and the client can read our answer.
    const settle = (error: Error | undefined): void => {
      clearTimeout(timer);
      stopWatching();
      req.off('data', collect);
      if (error) reject(error);
      else resolve(Buffer.concat(chunks));
    };
    req.on('data', collect).resume();
  });
}
