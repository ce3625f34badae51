import type { Request } from 'express';
import type { Dpop } from '../binding/binding';
import { badProof } from '../binding/dpop-proof';
import { createMemoryReplayStore } from '../binding/replay-store';
import { badReturn, quote } from '../errors';
import { option, optionChecker } from '../schema';
import type { DpopOptions } from './types';

/** A scheme, a host and a port, and nothing that could add a path, a query or credentials. */
const ORIGIN = /^https?:\/\/([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i;

const checkOptions = optionChecker<DpopOptions>('createUserInfoRouter, in dpop', {
  required: option.flag,
  maxAgeSeconds: { type: 'number', exclusiveMinimum: 0, description: 'a number of seconds above 0' },
  publicUrl: option.hook,
  replayStore: {
    type: 'object',
    properties: { claim: option.hook },
    required: ['claim'],
    description: 'an object with claim(key, ttlSeconds)',
  },
});

/** Checks the `dpop` option, and tells the binding layer how to read an Express request. */
export function compileDpop(options: true | DpopOptions): Dpop<Request> {
  const {
    required = false,
    maxAgeSeconds = 60,
    publicUrl,
    replayStore,
  } = checkOptions(options === true ? {} : options);
  return {
    required,
    maxAgeSeconds,
    replayStore: replayStore ?? createMemoryReplayStore(),
    readRequest: async (req) => ({
      // Node joins repeated headers with a comma, which no JWT holds.
      proofs: req.get('dpop')?.split(',') ?? [],
      method: req.method,
      url: publicUrl ? readPublicUrl(await publicUrl(req)) : urlOf(req),
    }),
  };
}

function readPublicUrl(value: unknown): URL {
  const text = String(value);
  if (!/^https?:/i.test(text) || !URL.canParse(text))
    throw badReturn('dpop.publicUrl', value, 'an absolute URL');
  return new URL(text);
}

function urlOf(req: Request): URL {
  const origin = `${req.protocol}://${hostOf(req)}`;
  if (!ORIGIN.test(origin) || !URL.canParse(origin)) {
    throw badProof(`htu cannot be checked, because the request's origin is ${quote(origin)}`);
  }
  // A request target may be an absolute URL (RFC 9112 3.2.2).
  const path = req.originalUrl.replace(/^[a-z][\w+.-]*:\/\/[^/?#]*/i, '');
  return new URL(path.startsWith('/') ? origin + path : `${origin}/${path}`);
}

/** Express 5's `req.host`. Version 4's drops the port. */
function hostOf(req: Request): string {
  const isTrusted = req.app.get('trust proxy fn') as (address: string | undefined, hop: number) => boolean;
  const forwarded = isTrusted(req.socket.remoteAddress, 0) ? req.get('x-forwarded-host') : undefined;
  return (forwarded ? forwarded.split(',', 1)[0]?.trim() : req.headers.host) ?? '';
}
