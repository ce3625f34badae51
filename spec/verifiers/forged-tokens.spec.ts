// What a verifier remembers of good tokens must never help a forged one.
import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { createJwtVerifier } from '../../lib';
import { RecentTokens } from '../../lib/verifiers/recent-tokens';
import { mount } from '../helpers/endpoint';
import { cacheToken, signatureChecksIn } from '../helpers/token-cache';
import { accessClaims, AUDIENCE, encode, ISSUER, makeKey, signJson } from '../helpers/tokens';

function withSecret() {
  const secret = randomBytes(32);
  return { options: { secret }, sign: (claims) => signJson(accessClaims(claims), { alg: 'HS256' }, secret) };
}

function withKey(algorithm) {
  const { jwk, sign } = makeKey(algorithm, 'same-kid');
  return { options: { jwks: { keys: [jwk] } }, sign };
}

const changeAt = (text, index) =>
  text.slice(0, index) + (text[index] === 'A' ? 'B' : 'A') + text.slice(index + 1);

/** Tokens that share one or two of a good token's parts, or all of it but a character. */
function forgeriesOf(good, otherGood, stranger) {
  const [header, payload, signature] = good.split('.');
  const [, otherPayload, otherSignature] = otherGood.split('.');
  const strangeSignature = stranger.split('.')[2];
  const fields = JSON.parse(Buffer.from(header, 'base64url').toString());
  return [
    [header, otherPayload, signature],
    [header, encode(accessClaims({ sub: 'admin' })), signature],
    [encode({ ...fields, extra: 1 }), payload, signature],
    [encode({ ...fields, alg: 'none' }), payload, signature],
    [header, payload, otherSignature],
    [header, payload, strangeSignature],
    [header, payload, strangeSignature.slice(0, -20) + signature.slice(-20)],
    [header, payload, signature.slice(0, -20) + strangeSignature.slice(-20)],
    [header, payload, changeAt(signature, 0)],
    [header, payload, changeAt(signature, signature.length - 2)],
    [header, payload, signature.slice(-20)],
    [header, payload, ''],
    [header, payload, otherPayload, signature],
    [payload, signature],
    [signature],
    [stranger],
  ].map((parts) => parts.join('.'));
}

describe.each([
  ['HS256', withSecret],
  ['RS256', () => withKey('RS256')],
  ['ES256', () => withKey('ES256')],
])('with %s', (_, makeSigner) => {
  const [signer, strangeSigner] = [makeSigner(), makeSigner()];

  async function setUp(jti) {
    const verify = createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, ...signer.options });
    const good = await signer.sign({ jti });
    const others = [await signer.sign({ jti, sub: 'u2' }), await strangeSigner.sign({ jti })];
    return { verify, good, forgeries: forgeriesOf(good, ...others) };
  }

  it('refuses each forgery again and again, before, between and after the uses of the good token', async () => {
    const { verify, good, forgeries } = await setUp('in turn');
    const { call } = await mount({ verifyToken: verify });
    const checks = [];
    for (let uses = 0; uses < 4; uses++) {
      for (const token of forgeries.flatMap((forged) => [forged, forged, forged]))
        expect((await call({ token })).status, token).toBe(401);
      checks.push(
        await signatureChecksIn(async () => expect((await call({ token: good })).status).toBe(200)),
      );
    }
    // The forgeries did not count as uses of the good token, and its last two uses came from the cache.
    expect(checks).toEqual([1, 1, 0, 0]);
  });

  it('refuses those that have the fingerprint of a cached token, also at the same time as that token', async () => {
    const { verify, good, forgeries } = await setUp('at once');
    await cacheToken(verify, good);
    const recent = new RecentTokens(1);
    recent.add(good);
    const alike = forgeries.filter((token) => recent.mayHave(token));
    expect(alike.length).toBeGreaterThan(5);
    const tokens = [...alike, good, ...alike, good, ...alike];
    const results = await Promise.allSettled(tokens.map((token) => verify(token)));
    expect(tokens.filter((_, index) => results[index].status === 'fulfilled')).toEqual([good, good]);
  });
});
