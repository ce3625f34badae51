import fc from 'fast-check';
import { expect, it } from 'vitest';
import { key, mount } from '../helpers/endpoint';

const RUN = { seed: 6750, numRuns: 300 };
const token = await key.sign();

const headerChar = fc
  .integer({ min: 0x20, max: 0xff })
  .filter((code) => code !== 0x7f)
  .map((code) => String.fromCharCode(code));
const headerText = fc.string({ unit: headerChar });

/** `text` with a few characters replaced, added or removed. */
const mutated = (text) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(2), fc.oneof(headerText, fc.constantFrom(...'.=&%+A_'))), {
      minLength: 1,
      maxLength: 3,
    })
    .map((edits) =>
      edits.reduce((all, [at, cut, added]) => all.slice(0, at) + added + all.slice(at + cut), text),
    );

async function forAll(requests, check = () => {}) {
  const { call } = await mount({ projectId: 'p1', dpop: true, requestId: (req) => req.get('x-request-id') });
  const property = fc.asyncProperty(requests, async (init) => {
    const res = await call(init);
    expect(res.status).toBeLessThan(500);
    expect(res.json.status_code).toBe(res.status);
    check(res, init);
  });
  await fc.assert(property, RUN);
}

it('never gives claims for a token whose header or payload was changed', () => {
  const end = token.lastIndexOf('.');
  const changed = mutated(token.slice(0, end)).filter((text) => text.trim() !== token.slice(0, end));
  // The real token is among them, so that the changed ones also meet a cache entry with their signature.
  const tokens = fc.oneof(
    { weight: 9, arbitrary: changed.map((text) => text + token.slice(end)) },
    fc.constant(token),
  );
  return forAll(fc.record({ token: tokens }), (res, init) =>
    expect(res.status === 200).toBe(init.token === token),
  );
});

it('never fails on a token with any JSON in its header and payload', () => {
  const part = (names, base) =>
    fc
      .dictionary(fc.constantFrom(...names), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 2 })
      .map((members) => Buffer.from(JSON.stringify({ ...base, ...members })).toString('base64url'));
  const parts = fc.tuple(
    part(['alg', 'kid', 'typ', 'crit', 'jwk'], { alg: 'RS256' }),
    part(['iss', 'aud', 'exp', 'sub'], { iss: 'https://login.example.com' }),
  );
  return forAll(fc.record({ token: parts.map((both) => `${both.join('.')}.AAAA`) }), (res) =>
    expect(res.status).toBe(401),
  );
});

it('never fails on a signed token with any JSON in its claims', async () => {
  const names = fc.constantFrom(
    ...'sub aud exp nbf scope scp cnf typ token_use client_id azp active'.split(' '),
  );
  const samples = fc.sample(fc.dictionary(names, fc.jsonValue({ maxDepth: 2 }), { maxKeys: 2 }), RUN);
  await forAll(
    fc.record({ token: fc.constantFrom(...(await Promise.all(samples.map((claims) => key.sign(claims))))) }),
  );
});

it('never fails on changed headers', () => {
  const authorization = fc.oneof(mutated(`Bearer ${token}`), mutated('DPoP a'), headerText);
  const others = Object.fromEntries(
    ['host', 'origin', 'dpop', 'x-request-id'].map((name) => [name, headerText.map((text) => `a${text}`)]),
  );
  return forAll(fc.record({ headers: fc.record({ authorization, ...others }, { requiredKeys: [] }) }));
});

it('never fails on a changed form', () =>
  forAll(
    fc.record({
      form: fc.oneof(
        mutated(`a=1&access_token=${token}`),
        mutated('access_token=%41'),
        fc.uint8Array().map(Buffer.from),
      ),
      headers: fc.record(
        { 'content-type': mutated('application/x-www-form-urlencoded;  charset=utf-8') },
        { requiredKeys: [] },
      ),
    }),
  ));

it('never fails on any project id or query', () => {
  const text = fc.string({
    unit: fc.constantFrom(...'%0aE9f[]=&;+@:', 'access_token', '__proto__'),
    minLength: 1,
  });
  return forAll(
    fc.tuple(text, text).map(([id, query]) => ({ token, path: `/v1/public/${id}/oauth2/userinfo?${query}` })),
  );
});
