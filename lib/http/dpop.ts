import type { KeyObject } from 'node:crypto';
import type { Request } from 'express';
import { warnAboutOption, warnAboutTolerance } from '../advice/options';
import type { Dpop } from '../binding/binding';
import { badProof, prepareProofs } from '../binding/dpop-proof';
import { createMemoryReplayStore } from '../binding/replay-store';
import { ASYMMETRIC_ALGORITHMS } from '../jose/algorithms';
import { readSecret, SECRET } from '../jose/key-formats';
import { badReturn } from '../support/errors';
import { isObject } from '../support/objects';
import { checkedLater, isAmount, listOf, option, optionChecker, optionError } from '../support/options';
import { quote } from '../support/text';
import type { DpopOptions } from './types';

/** A scheme, a host and a port, and nothing that could add a path, a query or credentials. */
const ORIGIN = /^https?:\/\/([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i;

const FACTORY_NAME = 'createUserInfoRouter, in dpop';

const checkOptions = optionChecker<DpopOptions>(FACTORY_NAME, {
  required: option.flag,
  maxAgeSeconds: { takes: 'a number of seconds above 0', accepts: (value) => isAmount(value) && value > 0 },
  clockToleranceSeconds: option.amount,
  algorithms: listOf(ASYMMETRIC_ALGORITHMS),
  nonceSecret: checkedLater(SECRET),
  publicUrl: option.hook,
  replayStore: {
    takes: 'an object with claim(key, ttlSeconds)',
    accepts: (value) => isObject(value) && typeof value.claim === 'function',
  },
});

/** Checks the `dpop` option, and tells the binding layer how to read an Express request. */
export function compileDpop(input: true | DpopOptions): Dpop {
  const given = input === true ? {} : input;
  const options = checkOptions(given);
  const { publicUrl, replayStore } = options;
  warnAboutTolerance(FACTORY_NAME, options.clockToleranceSeconds);
  prepareProofs();
  return {
    required: options.required ?? false,
    maxAgeSeconds: options.maxAgeSeconds ?? 60,
    clockToleranceSeconds: options.clockToleranceSeconds ?? 60,
    algorithms: [...new Set(options.algorithms ?? ASYMMETRIC_ALGORITHMS)],
    nonceSecret: readNonceSecret(given),
    // The app's store is not given the user, whose id may be an email address.
    replayStore: replayStore
      ? { claim: (key, ttlSeconds) => replayStore.claim(key, ttlSeconds) }
      : createMemoryReplayStore(),
    async readRequest(req, state) {
      state.leave();
      // Node joins repeated headers with a comma, which no JWT holds.
      const proofs = req.get('dpop')?.split(',') ?? [];
      if (!publicUrl) return { proofs, method: req.method, url: urlOf(req) };
      state.enter('dpop.publicUrl');
      return { proofs, method: req.method, url: readPublicUrl(await publicUrl(req)) };
    },
  };
}

function readNonceSecret(options: DpopOptions): KeyObject | undefined {
  if (options.nonceSecret === undefined) {
    if ('nonceSecret' in options)
      warnAboutOption(FACTORY_NAME, 'nonceSecret', 'is undefined', 'Nonces are off. Set it, or remove it.');
    return undefined;
  }
  const secret = readSecret(options.nonceSecret);
  if (!secret) throw optionError(FACTORY_NAME, 'nonceSecret', `takes ${SECRET}`);
  return secret;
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
