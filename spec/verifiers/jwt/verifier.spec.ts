import { createSecretKey, randomBytes } from 'node:crypto';
import { describe, expect, it, vi } from 'vitest';
import { createJwtVerifier, InvalidTokenError } from '../../../lib';
import { stopClock } from '../../helpers/clock';
import { key, mount, verifierFor } from '../../helpers/endpoint';
import { keySet, remoteServer } from '../../helpers/remote';
import { cacheToken } from '../../helpers/token-cache';
import {
  accessClaims,
  AUDIENCE,
  encode,
  ISSUER,
  makeKey,
  now,
  signJson,
  signUnchecked,
} from '../../helpers/tokens';

const base = { issuer: ISSUER, audience: AUDIENCE };
const token = await key.sign();
const stranger = makeKey('RS256', key.kid);
const weak = makeKey('RS256', 'weak', 1024);
const header = { alg: 'RS256', kid: key.kid };
const accepts = (verify, text) => expect(verify(text)).resolves.toMatchObject({ sub: 'u1' });

describe('accepts', () => {
  it.each('RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' '))(
    '%s from every source of public keys',
    async (alg) => {
      const signer = /^[RP]S/.test(alg) ? key : makeKey(alg);
      const { url } = await remoteServer({ '/jwks': keySet({ ...signer.jwk, alg }) });
      const [good, other] = [await signer.sign({}, { alg }), await signer.sign({ sub: 'u2' }, { alg })];
      const spliced = other.replace(/[^.]+$/, good.split('.')[2]);
      for (const source of [
        { jwksUri: `${url}/jwks` },
        { jwks: { keys: [signer.jwk] } },
        { publicKey: signer.pem.publicKey },
        { publicKey: Buffer.from(signer.pem.publicKey) },
        { publicKey: signer.publicKey },
      ]) {
        const verify = createJwtVerifier({ ...base, ...source });
        await accepts(verify, good);
        await expect(verify(spliced)).rejects.toThrow(/signature/);
      }
    },
  );

  it.each(['HS256', 'HS384', 'HS512'])('%s with a secret in every form', async (alg) => {
    const text = randomBytes(16).toString('hex');
    const signed = await signJson(accessClaims(), { alg }, Buffer.from(text));
    for (const secret of [text, Buffer.from(text), createSecretKey(text)]) {
      await accepts(createJwtVerifier({ ...base, secret }), signed);
    }
    await expect(createJwtVerifier({ ...base, secret: `${text}x` })(signed)).rejects.toThrow(/signature/);
  });

  it.each(['JWT', 'jwt', 'at+jwt', 'AT+JWT', 'application/at+jwt', 'application/jwt'])(
    'the typ %s',
    async (typ) => accepts(verifierFor(key), await key.sign({}, { typ })),
  );

  it('any of several names and audiences, or no audience', async () => {
    const verify = verifierFor(key, { issuer: ['stytch.com/p1', ISSUER], audience: ['a', 'b'] });
    await accepts(verify, await key.sign({ iss: 'stytch.com/p1', aud: ['x', 'b'] }));
    await accepts(verifierFor(key, { audience: false }), await key.sign({ aud: undefined }));
  });

  it('a token without kid from any key that fits', async () => {
    const verify = verifierFor(key, { jwks: { keys: [makeKey().jwk, stranger.bareJwk, key.jwk] } });
    await accepts(verify, await key.sign({}, { kid: undefined }));
  });

  it.each([0, 10])('a token to the edges of its time, with cacheSize %i', async (cacheSize) => {
    const advance = stopClock();
    const verify = verifierFor(key, { cacheSize });
    const timed = await key.sign({ nbf: now() + 5, exp: now() + 10 });
    await (cacheSize ? cacheToken(verify, timed) : accepts(verify, timed));
    advance(-1);
    await expect(verify(timed)).rejects.toThrow(/nbf/);
    advance(15_000);
    await accepts(verify, timed);
    advance(1);
    await expect(verify(timed)).rejects.toThrow(/expired/);
  });
});

describe('refuses', async () => {
  const signed = (payload) => signJson(payload, header, key.privateKey);
  const claims = JSON.stringify(accessClaims({ exp: 0 }));

  it.each([
    ['alg none', `${encode({ alg: 'none' })}.${encode(accessClaims())}.`, /alg is `none`/],
    [
      'HS256 signed with the public key',
      await signJson(accessClaims(), { ...header, alg: 'HS256' }, Buffer.from(key.pem.publicKey)),
      /alg is `HS256`/,
    ],
    ['an algorithm that the key does not fit', await makeKey('ES256', key.kid).sign(), /no usable ES256 key/],
    ['a key in the header', await stranger.sign({}, { jwk: stranger.jwk }), /signature/],
    ['an unknown kid', await key.sign({}, { kid: 'other' }), /no usable RS256 key with kid `other`/],
    [
      'a kid that is not text',
      signUnchecked(accessClaims(), { ...header, kid: {} }, key.privateKey),
      /kid is not text/,
    ],
    [
      'a typ that is not text',
      signUnchecked(accessClaims(), { ...header, typ: 1 }, key.privateKey),
      /typ is a number, expected JWT or at\+jwt/,
    ],
    ['a header that is not JSON', token.replace(/^[^.]+/, 'AAAA'), /header is not a JSON object/],
    ['two parts', token.replace(/\.[^.]+$/, ''), /three base64url parts$/],
    ['six parts', `${token}.a.b.c`, /three base64url parts$/],
    [
      'an unknown crit',
      signUnchecked(accessClaims(), { ...header, crit: ['x'], x: 1 }, key.privateKey),
      /crit/,
    ],
    ['a logout token', await key.sign({}, { typ: 'logout+jwt' }), /typ is `logout\+jwt`/],
    ['no exp', await key.sign({ exp: undefined }), /exp is missing/],
    ['an infinite exp', await signed(claims.replace('"exp":0', '"exp":1e999')), /exp is not a finite/],
    ['an exp as text', await key.sign({ exp: String(now() + 60) }), /exp is not a finite/],
    ['an nbf as text', await key.sign({ nbf: '1' }), /nbf is not a finite/],
    ['a payload that is text', await signed('"u1"'), /payload is not a JSON object/],
    ['a payload that is a list', await signed([accessClaims()]), /payload is not a JSON object/],
    ['a payload that is null', await signed('null'), /payload is not a JSON object/],
    [
      'a payload that is not JSON',
      await signed('jane@example.com'),
      /^the JWT's payload is not a JSON object$/,
    ],
    ['a cut signature', token.slice(0, -4), /signature/],
    ['no signature', token.replace(/[^.]+$/, ''), /signature/],
    ['five parts', `${token}.a.b`, /three base64url parts/],
    ['an opaque token', 'f3Zr8kQ', /opaque token needs createIntrospectionVerifier/],
    ['another audience', await key.sign({ aud: ['a', 'b'] }), 'audience is [`a`, `b`], expected `my-api`'],
    ['no audience', await key.sign({ aud: undefined }), /audience is missing/],
    ['no issuer', await key.sign({ iss: undefined }), /issuer is missing/],
    [
      'an issuer with a final slash',
      await key.sign({ iss: `${ISSUER}/` }),
      `issuer is \`${ISSUER}/\`, expected \`${ISSUER}\` (they differ by a trailing slash)`,
    ],
  ])('%s with 401', async (_, hostile, reason) => {
    const endpoint = await mount();
    expect((await endpoint.call({ token: hostile })).json).toMatchObject({
      status_code: 401,
      error: 'invalid_token',
    });
    expect(endpoint.reason()).toMatch(reason);
  });

  it.each([undefined, 5, '', 'a.'.repeat(17_000)])(
    'what cannot be a token (%#), by rejecting',
    async (value) => {
      await expect(verifierFor(key)(value)).rejects.toMatchObject({
        name: 'InvalidTokenError',
        code: 'invalid_token',
      });
    },
  );

  it.each([
    ['', /empty or not text/],
    ['a'.repeat(32 * 1024), /not a JWT/],
    ['a'.repeat(32 * 1024 + 1), /over 32 KiB/],
  ])('a token by its length (%#)', async (value, reason) => {
    await expect(verifierFor(key)(value)).rejects.toThrow(reason);
  });

  it('a key URL in the header, without fetching it', async () => {
    const { url, hits } = await remoteServer({ '/': keySet(stranger) });
    const hostile = await stranger.sign({}, { jku: url, x5u: url, kid: url });
    expect((await (await mount()).call({ token: hostile })).status).toBe(401);
    expect(hits).toEqual([]);
  });

  it("an algorithm outside the option's list, or the key's own", async () => {
    await expect(verifierFor(key, { algorithms: ['PS256'] })(token)).rejects.toThrow(/expected PS256/);
    await expect(verifierFor({ jwk: { ...key.jwk, alg: 'PS256' } })(token)).rejects.toThrow(
      /no usable RS256/,
    );
  });

  it('an algorithm outside a list that the options inherit', async () => {
    const options = Object.assign(Object.create({ algorithms: ['PS256'] }), base, {
      jwks: { keys: [key.jwk] },
    });
    await expect(createJwtVerifier(options)(token)).rejects.toThrow(/expected PS256/);
  });

  it("one issuer's token under another's key", async () => {
    const second = { issuer: 'second', audience: AUDIENCE, jwks: { keys: [stranger.jwk] } };
    const verify = createJwtVerifier([{ ...base, jwks: { keys: [key.jwk] } }, second]);
    await accepts(verify, token);
    await accepts(verify, await stranger.sign({ iss: 'second' }));
    await expect(verify(await stranger.sign())).rejects.toThrow(InvalidTokenError);
    await expect(verify(await key.sign({ iss: 'second' }))).rejects.toThrow(InvalidTokenError);
  });
});

describe('options', () => {
  const secret = 's'.repeat(32);

  it.each([
    [{ issuer: '' }, /"issuer" takes/],
    [{ issuer: new URL(ISSUER) }, /"issuer" takes/],
    [{ issuer: 'stytch.com/p1' }, /"issuer" takes an https URL.*unless one of jwksUri/],
    ...[undefined, '', [], true].map((audience) => [{ audience }, /"audience" .*takes/]),
    [{ clockToleranceSeconds: '5' }, /"clockToleranceSeconds" takes/],
    [{ cacheSize: -1 }, /"cacheSize" takes/],
    [{ jwksUrl: ISSUER }, /"jwksUrl" is unknown/],
    ...[
      'http://a.example',
      'http://127.0.0.1.a.example',
      'file:///keys',
      'https://a:b@a.example',
      'keys',
    ].map((jwksUri) => [{ jwksUri }, /"jwksUri" takes an https URL/]),
    [{ jwksUri: ISSUER, secret }, /give one key source/],
    [{ jwks: [key.jwk] }, /"jwks" takes/],
    [{ jwks: { keys: [weak.jwk, null, key.privateKey.export({ format: 'jwk' })] } }, /"jwks" takes/],
    [{ publicKey: 'junk' }, /"publicKey" takes/],
    [{ publicKey: weak.publicKey }, /"publicKey" takes/],
    [{ publicKey: createSecretKey(secret) }, /"publicKey" takes/],
    ...[secret.slice(1), key.pem.publicKey, key.publicKey, null].map((value) => [
      { secret: value },
      /"secret" takes/,
    ]),
    [{ algorithms: ['none'] }, /"algorithms" takes/],
    [{ algorithms: ['HS256'] }, /"algorithms" takes only the HS family with "secret"/],
    [{ algorithms: ['RS256'], secret }, /"algorithms" takes only the HS family with "secret"/],
    [{ algorithms: ['ES256'], publicKey: key.publicKey }, /"algorithms" lists nothing/],
  ])('refuses case %#', (options, message) => {
    expect(() => createJwtVerifier({ ...base, ...options })).toThrow(TypeError);
    expect(() => createJwtVerifier({ ...base, ...options })).toThrow(message);
  });

  it('refuses no issuers, and one issuer twice', () => {
    expect(() => createJwtVerifier([])).toThrow(/at least one/);
    expect(() => createJwtVerifier([base, base])).toThrow(/twice/);
  });

  it.each([
    { jwksUri: 'http://localhost:1/keys' },
    { jwksUri: 'http://[::1]/keys' },
    { jwksUri: 'http://keys.internal/keys', allowInsecureHttp: true },
  ])('takes %j, and fetches nothing until a token comes', async (options) => {
    const fetch = vi.fn(async () => Response.json({ keys: [key.jwk] }));
    const verify = createJwtVerifier({ ...base, ...options, fetch });
    expect(fetch).not.toHaveBeenCalled();
    await accepts(verify, token);
    expect(fetch.mock.calls).toMatchObject([[options.jwksUri, { redirect: 'manual' }]]);
  });
});
