import type { Request } from 'express';
import type { Credentials } from '../binding/binding';
import { Failure } from '../support/errors';
import { checkTokenSize } from '../verifiers/token-checks';
import { tokensIn } from './form';

const BEARER = /^bearer(?:[ \t]+|$)/i;
const DPOP = /^dpop(?:[ \t]+|$)/i;

/** Wider than RFC 6750's b64token, which some opaque tokens do not fit. */
const TOKEN = /^[!-~]+$/;

/** The comma before a further scheme and its credential. A parameter, as in `Digest a="b", c="d"`, is none. */
const NEXT_CREDENTIAL = /,[ \t]*(?=[\w-]+[ \t]+[^\s=,])/;
const QUOTED_TEXT = /"[^"]*"/g;

/** The scheme that a request uses, of those that the endpoint accepts. Without one, it is `Bearer`. */
export function schemeOf(req: Request, acceptsDpop: boolean): Credentials['scheme'] {
  return acceptsDpop && DPOP.test(req.headers.authorization ?? '') ? 'DPoP' : 'Bearer';
}

/** Finds a request's one access token (RFC 6750 2). */
export function readCredentials(
  req: Request,
  formTokens: readonly unknown[] | undefined,
  acceptsDpop: boolean,
  allowQueryToken: boolean,
): Credentials {
  if (countAuthorizationHeaders(req.rawHeaders) > 1) throw malformed('there are two Authorization headers');
  const scheme = schemeOf(req, acceptsDpop);
  const header = req.headers.authorization ?? '';
  const prefix = (scheme === 'DPoP' ? DPOP : BEARER).exec(header);

  const tokens: unknown[] = prefix ? [header.slice(prefix[0].length)] : [];
  if (formTokens) tokens.push(...formTokens);
  const queryTokens = queryTokensOf(req);
  if (queryTokens.length > 0 && !allowQueryToken)
    throw malformed('a token is in the query (allowQueryToken is off)');
  tokens.push(...queryTokens);

  // The scheme is not quoted: if a client forgot it, the first word of the header is the token.
  if (tokens.length === 0) {
    throw new Failure(
      'unauthorized',
      header
        ? (describeJoinedHeader(header) ?? 'the Authorization header has no accepted scheme')
        : 'no token was sent',
    );
  }
  if (tokens.length > 1) throw malformed('the token was sent more than once');
  const [token] = tokens;
  if (typeof token !== 'string' || token === '') throw malformed('the token is empty or not text');
  checkTokenSize(token);
  if (!TOKEN.test(token)) {
    throw malformed(
      describeJoinedHeader(header) ?? 'the token holds a space or a character outside printable ASCII',
    );
  }
  return { scheme, token };
}

/** `fetch` and some proxies join two headers into one, with a comma. */
function describeJoinedHeader(header: string): string | undefined {
  return NEXT_CREDENTIAL.test(header.replace(QUOTED_TEXT, ''))
    ? 'the Authorization header holds more than one credential'
    : undefined;
}

/** The parts of a request, apart from its body, that can carry a token. A hook may have put anything there. */
export interface TokenCarriers {
  readonly url: unknown;
  readonly headers: { readonly authorization?: unknown; readonly dpop?: unknown } | null | undefined;
}

/** Everything in a request that may be a token or a DPoP proof, even if the request is malformed, so that a log can mask it. */
export function findAllTokens(req: TokenCarriers, others: readonly unknown[] = []): string[] {
  const { authorization, dpop } = req.headers ?? {};
  const credentials = typeof authorization === 'string' ? authorization.split(NEXT_CREDENTIAL) : [];
  const withoutSchemes = credentials.map((credential) => credential.replace(/^\S+\s+/, ''));
  return [...withoutSchemes, dpop, ...others, ...queryTokensOf(req)].filter(
    (token): token is string => typeof token === 'string' && TOKEN.test(token),
  );
}

function queryTokensOf({ url }: TokenCarriers): readonly unknown[] {
  if (typeof url !== 'string') return [];
  const queryStart = url.indexOf('?');
  return queryStart === -1 ? [] : tokensIn(url.slice(queryStart));
}

/** `req.headers` keeps only the first such header, while a proxy may have acted on another. A mock request has no raw headers. */
function countAuthorizationHeaders(rawHeaders: readonly string[] = []): number {
  let count = 0;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index];
    if (name?.length === 'authorization'.length && name.toLowerCase() === 'authorization') count += 1;
  }
  return count;
}

function malformed(reason: string): Failure {
  return new Failure('invalid_request', reason);
}
