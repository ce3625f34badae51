import Ajv from 'ajv';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { mapScopesToClaims, OIDC_SCOPES, userInfoResponseSchema } from '../../lib';

const RUN = { seed: 5322, numRuns: 1500 };
const NAMES = [...Object.values(OIDC_SCOPES).flat(), 'profile_picture', 'password_hash', 'iss'];

const value = fc.oneof(
  fc.anything({
    withBigInt: true,
    withDate: true,
    withTypedArray: true,
    withMap: true,
    withNullPrototype: true,
    maxDepth: 1,
  }),
  fc.constantFrom('t', '0', 1, 'en_US', '1990-03-04', '2024-01-02T03:04:05Z', ' ', 'a@example.com'),
  fc.record({ country: fc.anything({ maxDepth: 0 }), secret: fc.string() }),
);
const user = fc.record(
  {
    ...Object.fromEntries(NAMES.map((name) => [name, value])),
    sub: fc.oneof(fc.uuid(), fc.nat(), fc.bigInt()),
  },
  { requiredKeys: ['sub'] },
);
const granted = fc.array(
  fc.oneof(fc.constantFrom('openid', ...Object.keys(OIDC_SCOPES), ...NAMES), fc.string()),
);

const forAll = (check) => fc.assert(fc.property(user, granted, check), RUN);
const map = (record, scopes) => mapScopesToClaims(record, scopes, { scopes: OIDC_SCOPES });

it('releases sub, and nothing outside the granted scopes', () =>
  forAll((record, scopes) => {
    const { sub, ...rest } = map(record, scopes);
    const allowed = Object.entries(OIDC_SCOPES).flatMap(([scope, names]) =>
      scopes.includes(scope) ? names : [],
    );
    expect(sub).toBe(String(record.sub));
    expect(allowed).toEqual(expect.arrayContaining(Object.keys(rest)));
  }));

it('releases standard claims in their standard types', () => {
  const conforms = new Ajv().compile(userInfoResponseSchema);
  forAll((record, scopes) => {
    expect(conforms(map(record, scopes)) || conforms.errors).toBe(true);
  });
});

it('leaves its arguments as they were', () =>
  forAll((record, scopes) => {
    const before = fc.stringify([record, scopes]);
    map(record, scopes);
    expect(fc.stringify([record, scopes])).toBe(before);
  }));

it('changes nothing more in its own output', () =>
  forAll((record, scopes) => {
    const claims = map(record, scopes);
    expect(map(claims, scopes)).toEqual(claims);
  }));

it('keeps to the granted scopes and the standard types with any fields', () => {
  const conforms = new Ajv().compile(userInfoResponseSchema);
  const name = fc.constantFrom(...NAMES, 'constructor', '__proto__', 'missing');
  const source = fc.oneof(
    name,
    fc.array(name, { minLength: 1, maxLength: 3 }),
    value.map((result) => () => result),
  );
  const anyFields = fc.dictionary(fc.constantFrom(...Object.values(OIDC_SCOPES).flat()), source);
  const property = fc.property(user, granted, anyFields, (record, scopes, fields) => {
    const claims = mapScopesToClaims(record, scopes, { scopes: OIDC_SCOPES, fields });
    const allowed = scopes.flatMap((scope) => (Object.hasOwn(OIDC_SCOPES, scope) ? OIDC_SCOPES[scope] : []));
    expect(['sub', ...allowed]).toEqual(expect.arrayContaining(Object.keys(claims)));
    expect(conforms(claims) || conforms.errors).toBe(true);
  });
  fc.assert(property, RUN);
});
