// The tables of checks that every recipe in the manual has to pass.
import { expect, it } from 'vitest';
import { COMMON_FIELDS } from '../../lib';
import { readPage } from './docs';
import { accessClaims, encode } from './tokens';

/** A recipe that cannot see a case must say so: `cannot` maps that case to the words on its page. */
function checkCase(name, { page, cannot = {} }, title, check) {
  if (name in cannot) {
    it(`says on its page that it cannot see ${title}`, () => {
      expect(readPage(page).replace(/\s+/g, ' ')).toContain(cannot[name]);
    });
  } else it(`refuses ${title}`, check);
}

/** Malformed tokens, made from a live one where that is a JWT, so that they get as far into a verifier as they can. */
function malformedFrom(live) {
  const isJwt = live.includes('.');
  const [header, payload, signature] = isJwt
    ? live.split('.')
    : [encode({ alg: 'RS256' }), encode(accessClaims()), 'AAAA'];
  const fields = JSON.parse(Buffer.from(header, 'base64url'));
  const withHeader = (changes) => encode({ ...fields, ...changes });
  const notJson = Buffer.from('{"sub":').toString('base64url');
  const oddValues = [null, 5, '', '__proto__', [], { toString: 1 }];
  return {
    junk: [
      ...[
        'junk',
        'a.b.c',
        '..',
        'a.b.c.d.e',
        `${live}A`,
        `${header}.${payload}`,
        `${header}.${payload}.AAAA`,
      ],
      ...[notJson, encode(null), encode([]), encode('text')].flatMap((part) => [
        `${withHeader({ typ: 'JWT' })}.${part}.${signature}`,
        `${part}.${payload}.${signature}`,
      ]),
      ...['alg', 'kid', 'typ', 'crit'].flatMap((name) =>
        oddValues.map((value) => `${withHeader({ [name]: value })}.${payload}.${signature}`),
      ),
      ...['HS512', 'PS256', 'ES256', 'EdDSA'].map((alg) => `${withHeader({ alg })}.${payload}.AAAA`),
    ],
    emptySignature: [`${header}.${payload}.`, `${withHeader({ alg: 'none' })}.${payload}.`],
  };
}

/**
 * Checks a verifier recipe. `setUp({ isDown })` serves it, and returns `call` and `tokens`: lists under the names `live`,
 * `expired` (one for each type of expiry that its store can return), `revoked`, `refresh` and `id`.
 * A recipe with `hasNoDependency` can have no outage.
 */
export function checkVerifierRecipe(recipe) {
  async function statusesOf(kind, options = {}) {
    const { call, tokens } = await recipe.setUp(options);
    const all = { ...tokens, ...malformedFrom(await tokens.live[0]) };
    const statuses = [];
    for (const token of all[kind]) statuses.push((await call({ token: await token })).status);
    expect(statuses).not.toEqual([]);
    return statuses;
  }
  const expectAll = (statuses, status) => expect(statuses).toEqual(statuses.map(() => status));

  it('serves a live token', async () => expectAll(await statusesOf('live'), 200));

  for (const [kind, title] of Object.entries({
    expired: 'an expired token',
    revoked: 'a revoked token',
    refresh: 'a refresh token',
    id: 'an ID token',
    junk: 'junk',
    emptySignature: 'a token with an empty signature',
  }))
    checkCase(kind, recipe, title, async () => expectAll(await statusesOf(kind), 401));

  if (recipe.hasNoDependency) return;
  it(`answers ${recipe.outageStatus} in an outage`, async () =>
    expectAll(await statusesOf('live', { isDown: true }), recipe.outageStatus));
}

/** Checks a store recipe. `statusesWhen(state)` gives the statuses of the requests that it makes in that state of the store. */
export function checkStoreRecipe(recipe) {
  async function expectAll(state, isRight) {
    const statuses = await recipe.statusesWhen(state);
    expect(statuses).not.toEqual([]);
    expect(statuses.filter((status) => !isRight(status))).toEqual([]);
  }

  it('serves a live user', () => expectAll('live', (status) => status === 200));
  checkCase('missing', recipe, 'a missing user', () => expectAll('missing', (status) => status === 401));
  checkCase('disabled', recipe, 'a disabled user', () => expectAll('disabled', (status) => status === 401));
  // A query that names the column fails, which is a 500 and is logged.
  checkCase('missingColumn', recipe, 'a user without the status column', () =>
    expectAll('missingColumn', (status) => status === 401 || status === 500),
  );
  it(`answers ${recipe.outageStatus ?? '5xx'} in an outage`, () =>
    expectAll('outage', (status) => (recipe.outageStatus ? status === recipe.outageStatus : status >= 500)));
}

const SECRET = 'a-secret-of-the-store';

/** Puts a secret into a record, and into every plain object that it holds. */
export function withSecrets(value) {
  if (Array.isArray(value)) return value.map(withSecrets);
  if (value?.constructor !== Object) return value;
  const members = Object.entries(value).map(([name, member]) => [name, withSecrets(member)]);
  return { ...Object.fromEntries(members), password_hash: SECRET };
}

/** Pairs of a stored value and its claim. */
const FLAG_VALUES = [
  [true, true],
  ['1', true],
  ['2024-01-02T03:04:05Z', true],
  [false, false],
  ['0', false],
];
const COMMON_VALUES = {
  picture: [['/other.png', '/other.png']],
  birthdate: [['1990-03-04', '1990-03-04']],
  updated_at: [[1704164645, 1704164645]],
  email_verified: FLAG_VALUES,
  phone_number_verified: FLAG_VALUES,
};

/**
 * Runs a sample's `fields` on each name of COMMON_FIELDS, in a record with secrets in it. `claimsOf(record)` gives the response for every scope.
 * `replaced` lists the claims that the sample takes from a place of its own, so that no common name may change them.
 * Give the sample's `fields` if it may not start from COMMON_FIELDS, and only the claims that it lists are tried.
 */
export async function expectCommonNamesToBeRead({ record, claimsOf, replaced = [], fields = COMMON_FIELDS }) {
  const claims = Object.entries(COMMON_FIELDS).filter(([claim]) => claim !== 'sub' && claim in fields);
  const [actual, expected] = [{}, {}];
  const ask = async (stored) => {
    const response = await claimsOf(withSecrets(stored));
    expect(response).toHaveProperty('sub');
    expect(JSON.stringify(response)).not.toContain(SECRET);
    return response;
  };

  const usual = await ask(record);
  for (const [claim, names] of claims) {
    const isReplaced = replaced.includes(claim);
    const others = Object.entries(record).filter(([name]) => isReplaced || !names.includes(name));
    // A flag is sent only beside its value.
    const needsPhone = claim === 'phone_number_verified' && !usual.phone_number && !isReplaced;
    const base = { ...Object.fromEntries(others), ...(needsPhone && { phone: '+15555550100' }) };
    for (const name of names.filter((each) => !(each in base))) {
      for (const [stored, sent] of COMMON_VALUES[claim] ?? [['other', 'other']]) {
        const label = `${name}: ${JSON.stringify(stored)}`;
        actual[label] = (await ask({ ...base, [name]: stored }))[claim];
        expected[label] = isReplaced ? usual[claim] : sent;
      }
    }
  }
  expect(actual).toEqual(expected);
}
