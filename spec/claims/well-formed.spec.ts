// Strict JSON parsers refuse half of a surrogate pair, which is what is left when a column cuts an emoji in two.
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { describe, expect, it } from 'vitest';
import { createJwtSigner, mapScopesToClaims, OIDC_SCOPES } from '../../lib';
import { key, mount } from '../helpers/endpoint';
import { ISSUER } from '../helpers/tokens';

const [CUT, MENDED] = ['Jane \ud83c', 'Jane \ufffd'];
const scopes = { ...OIDC_SCOPES, x: ['x'] };
const scope = 'openid profile email phone address x';
const sign = createJwtSigner({ issuer: ISSUER, privateKey: key.privateKey });

const nest = (value, depth) => (depth === 0 ? value : { inner: [nest(value, depth - 1)] });
const map = (record) => mapScopesToClaims({ sub: 'u1', ...record }, scope, { scopes });

async function serve(record, options) {
  const verifyToken = () => ({ sub: record.sub ?? 'u1', scope, client_id: 'app' });
  const { call } = await mount({ verifyToken, findUser: () => record, scopes, ...options });
  return call({ token: 't' });
}

async function claimsOfOwnHook(record) {
  let json;
  await serve(record, { jwtResponse: (claims) => ((json = JSON.stringify(claims)), null) });
  return JSON.parse(json);
}

describe.each([
  ['the mapper', (record) => JSON.parse(JSON.stringify(map(record)))],
  ['a JSON response', async (record) => (await serve(record)).json],
  ['a signed response', async (record) => decodeJwt((await serve(record, { jwtResponse: sign })).text)],
  ["what an app's own jwtResponse gets", claimsOfOwnHook],
])('in %s', (_, claimsOf) => {
  it.each([
    ['a name', { name: CUT }, { name: MENDED }],
    ['the second half', { nickname: ['\udf38🌸'] }, { nickname: '\ufffd🌸' }],
    ['a link', { picture: 'https://a.example/\ud83c' }, { picture: 'https://a.example/\ufffd' }],
    ["an address's member", { address: { locality: CUT } }, { address: { locality: MENDED } }],
    ["an address's JSON", { address: JSON.stringify({ region: CUT }) }, { address: { region: MENDED } }],
    ['a written-out address', { address: CUT }, { address: { formatted: MENDED } }],
  ])('%s is well-formed', async (_, record, claims) => {
    expect(await claimsOf(record)).toMatchObject(claims);
  });

  it.each([
    ['text', (text) => text],
    ['a list', (text) => ['a', text]],
    ['a Set', (text) => ({ teams: new Set([text]) }), { teams: [MENDED] }],
    ['a key', (text) => ({ [text]: 1 })],
    ['a getter', (text) => Object.defineProperty({}, 'a', { get: () => text, enumerable: true })],
    ['a String object', (text) => [new String(text)]],
    ['the text from toJSON', (text) => ({ toJSON: () => text })],
    ['the object from toJSON', (text) => [{ toJSON: () => ({ [text]: [text] }) }]],
    ['text that is 40 levels deep', (text) => nest({ [text]: text }, 20)],
    ['text after a backslash', (text) => nest(`\\${text.at(-1)} \\ud83c \\\\ud83c`, 3)],
    ['a member that is called sub', (text) => ({ toJSON: () => ({ sub: text }) })],
  ])('%s in a custom claim is well-formed', async (_, make, expected = make(MENDED)) => {
    expect((await claimsOf({ x: make(CUT) })).x).toEqual(JSON.parse(JSON.stringify(expected)));
  });

  it('a toJSON that tells more without a key gets its key', async () => {
    const team = { toJSON: (key) => (key ? { name: CUT } : { name: CUT, apiKey: 'secret' }) };
    expect((await claimsOf({ x: team })).x).toEqual({ name: MENDED });
    expect((await claimsOf({ x: { team } })).x).toEqual({ team: { name: MENDED } });
  });

  it('sub stays as it is', async () => {
    const claims = await claimsOf({ sub: CUT, name: CUT, x: { toJSON: () => CUT } });
    expect(claims).toMatchObject({ sub: CUT, name: MENDED, x: MENDED });
  });
});

it('sends a bigint as text beside text that it has mended', async () => {
  expect((await serve({ x: nest([10n, CUT], 3) })).json.x).toEqual(nest(['10', MENDED], 3));
});

it.each(['Jane', CUT])("calls a claim's toJSON once for a JSON response (%#)", async (name) => {
  const names = [name].values();
  expect((await serve({ x: { toJSON: () => [...names] } })).json.x).toEqual([name.toWellFormed()]);
});

it("mends the text that an app's own jwtResponse adds before it signs", async () => {
  const jwtResponse = (claims, context) => sign({ ...claims, added: CUT }, context);
  expect(decodeJwt((await serve({}, { jwtResponse })).text).added).toBe(MENDED);
});

describe('the mapper', () => {
  const circle = { name: '🌸' };
  circle.self = circle;
  const unloaded = {
    toJSON() {
      throw new Error('not loaded');
    },
  };

  it.each([
    [{ '🌸': ['🌸', '\\ud83c'] }],
    [new Date()],
    [{ toJSON: () => '🌸\\ud83c' }],
    [{ toJSON() {} }],
    [nest([10n, '🌸'], 20)],
    [circle],
    [unloaded],
  ])('returns the very object that has nothing to mend (%#)', (x) => expect(map({ x }).x).toBe(x));

  it('changes neither the record nor the values beside the text', () => {
    const x = Object.freeze({ name: CUT, since: new Date(), id: 10n, team: {} });
    const claim = map({ x }).x;
    expect(claim).toEqual({ ...x, name: MENDED });
    expect([claim.since === x.since, claim.team === x.team]).toEqual([true, true]);
  });

  it('mends any text as toWellFormed does, at any depth', () => {
    const unit = fc.constantFrom('\ud83c', '\udf38', '\udbff', '\ud7ff', '\\', 'ud83c', '"', 'a');
    const property = fc.property(fc.string({ unit }), fc.nat(4), (text, depth) => {
      const holding = (value) => nest({ [value]: value }, depth);
      expect(map({ x: holding(text) }).x).toEqual(holding(text.toWellFormed()));
    });
    fc.assert(property, { seed: 3629, numRuns: 500 });
  });
});
