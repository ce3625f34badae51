import dayjs from 'dayjs';
import fc from 'fast-check';
import { DateTime } from 'luxon';
import { Temporal } from 'temporal-polyfill';
import { describe, expect, it, vi } from 'vitest';
import { stopClock } from '../helpers/clock';
import { key, mount, verifierFor } from '../helpers/endpoint';
import { now } from '../helpers/tokens';
import { warning, warningsFor, withPayload } from '../helpers/warnings';

const HOUR = 3600;
const EXPIRIES = ['expiresAt', 'expires_at', 'accessTokenExpiresAt', 'access_token_expires_at'];
const REVOCATIONS = ['revoked', 'isRevoked', 'is_revoked', 'revokedAt', 'revoked_at'];

/** Returns the function that tells how a payload with some more members is answered. */
async function setUp() {
  let payload;
  const { call, reason } = await mount({ verifyToken: () => payload });
  return async (members, asGetters) => {
    const getters = Object.entries(members).map(([name, value]) => [name, { get: () => value }]);
    const rest = asGetters ? Object.create(Object.create({}, Object.fromEntries(getters))) : { ...members };
    payload = Object.assign(rest, { sub: 'u1', scope: 'openid' });
    return { status: (await call({ token: 't' })).status, reason: reason() };
  };
}

const iso = (seconds) => new Date(seconds * 1000).toISOString();
const sql = (seconds) => iso(seconds).slice(0, 19).replace('T', ' ');
const DATES = [
  (seconds) => new Date(seconds * 1000),
  iso,
  (seconds) => `${sql(seconds + 5.5 * HOUR)}+05:30`,
  (seconds) => String(new Date(seconds * 1000)),
  (seconds) => new Date(seconds * 1000).toUTCString(),
  (seconds) => `${sql(seconds - 8 * HOUR)} GMT-0800`,
  (seconds) => [new Date(seconds * 1000)],
  (seconds) => dayjs.unix(seconds),
  (seconds) => DateTime.fromSeconds(seconds, { zone: 'UTC-8' }),
];
const NUMBERS = [Number, (seconds) => seconds * 1000];
const NUMERIC_TEXT = [String, BigInt, (seconds) => String(seconds * 1000)];
const ANY_TIME = [...DATES, ...NUMBERS, ...NUMERIC_TEXT];
const NONE = fc.constantFrom(undefined, null, '', '0000-00-00 00:00:00', '0001-01-01T00:00:00Z', new Date(0));
const UNREADABLE = [
  ...[
    'soon',
    'infinity',
    '03/04/2001',
    '03/04/2001 10:00:00 GMT',
    'Sun, 04 Mar 01 10:00:00 GMT',
    'March 4, 2001 10:00',
    'Mar 44 2001 10:00:00 GMT',
  ],
  ...[{ seconds: 1n, nanos: 0 }, {}, true, [1, 2]],
];
const NEGATIVE = [-1, '-1', -1n, -0.5, -Infinity];

/** A time from `min` to `max` seconds from now, in one of some forms. */
const time = (forms, min, max) =>
  fc
    .tuple(fc.constantFrom(...forms), fc.integer({ min, max }))
    .map(([write, offset]) => write(now() + offset));
const member = (names, value) =>
  fc.tuple(fc.constantFrom(...names), value).map((entry) => Object.fromEntries([entry]));
const check = (members, expectation) =>
  setUp().then((answer) =>
    fc.assert(
      fc.asyncProperty(members, fc.boolean(), async (given, asGetters) => {
        expectation(await answer(given, asGetters), given);
      }),
      { seed: 6749, numRuns: 300 },
    ),
  );

it('lets no payload pass that is certainly expired or revoked, and names the member', () => {
  stopClock();
  const past = (forms, least = 1) => time(forms, -5e8, -least);
  const over = fc.oneof(
    member(['exp'], fc.oneof(past(NUMBERS, 301), past([...DATES, ...NUMERIC_TEXT]))),
    member(['nbf'], time(NUMBERS, 301, 5e8)),
    member(EXPIRIES, fc.oneof(past(ANY_TIME), past([sql], 12 * HOUR + 1))),
    member(['expires'], past(DATES)),
    member(['exp', ...EXPIRIES], fc.constantFrom(NaN, new Date(NaN), dayjs(NaN), [NaN])),
    member(
      REVOCATIONS,
      fc.oneof(
        fc.constantFrom(true, [true], 1, '1', 't', 'TRUE', Buffer.from([1])),
        past([...ANY_TIME, sql], 0),
      ),
    ),
  );
  return check(over, (answer, given) =>
    expect(answer).toEqual({ status: 401, reason: expect.stringContaining(Object.keys(given)[0]) }),
  );
});

it('refuses no payload that may be live', () => {
  stopClock();
  const future = (forms) => time(forms, 1, 2e9);
  const endless = fc.constantFrom(Infinity, 253402300799, '9999-12-31 23:59:59', new Date(8.64e15));
  const expiry = fc.oneof(
    future(ANY_TIME),
    time([sql], -12 * HOUR + 1, 1e6),
    NONE,
    endless,
    fc.constantFrom(...UNREADABLE),
  );
  const live = fc.tuple(
    fc.oneof(
      member(['exp', ...EXPIRIES, 'expires'], expiry),
      member(['expires'], fc.constantFrom(3600, '1h', true)),
      member(EXPIRIES, fc.constantFrom(...NEGATIVE)),
      // Beside `exp`, another expiry is about something else.
      fc.record({ exp: time(NUMBERS, -300, 1e6), expires_at: time(ANY_TIME, -1e6, 0) }),
    ),
    member(['nbf'], fc.oneof(time(NUMBERS, -1e6, 300), NONE)),
    member(
      REVOCATIONS,
      fc.oneof(
        fc.constantFrom(false, 0, '0', 'f', () => true),
        NONE,
        fc.constantFrom('Y', 'N', ...UNREADABLE.filter((value) => value !== true)),
        future(ANY_TIME),
      ),
    ),
  );
  return check(
    live.map((parts) => Object.assign({}, ...parts)),
    (answer) => expect(answer).toEqual({ status: 200 }),
  );
});

it.each([
  [() => ({ exp: 1 }), 401],
  [() => ({ exp: 0 }), 401],
  [() => ({ exp: -1 }), 401],
  [() => ({ exp: '-1' }), 401],
  [() => ({ exp: 'soon', expiresAt: now() - 1 }), 401],
  [() => ({ exp: iso(now() + 1), expiresAt: now() - 1 }), 200],
  [() => ({ exp: String(now() + 1), expiresAt: now() - 1 }), 200],
  [() => ({ expiresAt: now() }), 200],
  [() => ({ expiresAt: iso(now()) }), 200],
  [() => ({ expiresAt: [now() - 1] }), 401],
  [() => ({ expiresAt: 'Sun, 04-Mar-2001 10:00:00 GMT' }), 401],
  [() => ({ expiresAt: ' Sun Mar 04 2001 10:00:00 GMT+0100 (Mitteleuropäische Normalzeit) ' }), 401],
  [() => ({ expiresAt: String(new Date(0)) }), 200],
  [() => ({ nbf: String(now() + HOUR) }), 200],
  [() => ({ exp: now() - 300 }), 200],
  [() => ({ exp: now() - 301 }), 401],
  [() => ({ nbf: now() + 300 }), 200],
  [() => ({ nbf: now() + 301 }), 401],
  [() => ({ expiresAt: 0 }), 200],
  [() => ({ expiresAt: now() - 1 }), 401],
  [() => ({ exp: null, expiresAt: now() - 1 }), 401],
  [() => ({ expiresAt: sql(now() - 12 * HOUR + 1) }), 200],
  [() => ({ expiresAt: sql(now() - 12 * HOUR - 1) }), 401],
  [() => ({ expiresAt: iso(now() - 12 * HOUR).slice(0, 10) }), 200],
  [() => ({ expiresAt: iso(now() - 37 * HOUR).slice(0, 10) }), 401],
  [() => ({ revoked_at: sql(now()) }), 401],
])('answers %s with %i', async (members, status) => {
  stopClock();
  expect((await (await setUp())(members())).status).toBe(status);
});

it.each([
  ['alone', (verify) => verify],
  ['wrapped', (verify) => async (token) => ({ ...(await verify(token)), sub: 'u1' })],
])('leaves our own verifier a wider tolerance, %s', async (_, wrap) => {
  const { call } = await mount({ verifyToken: wrap(verifierFor(key, { clockToleranceSeconds: HOUR })) });
  const tokens = await Promise.all(
    [{ exp: now() - 1800 }, { nbf: now() + 1800 }, { exp: now() - 2 * HOUR }].map((claims) =>
      key.sign(claims),
    ),
  );
  const statuses = [];
  for (const token of [...tokens, ...tokens]) statuses.push((await call({ token })).status);
  expect(statuses).toEqual([200, 200, 401, 200, 200, 401]);
});

describe('USERINFO_UNCHECKED_LIFETIME', () => {
  it.each([
    ...[...UNREADABLE, ...NEGATIVE].map((value) => ['expires_at', value]),
    ['exp', 'soon'],
    ['expires', 3600],
    ['expires', new Date(NaN)],
    ['revoked', 'Y'],
    ['revoked', 'N'],
    ['is_revoked', 2],
    ['revokedAt', new Date(NaN)],
  ])('comes once for %s of %o, and does not show the value', async (name, value) => {
    expect(await warningsFor(withPayload({ [name]: value }))).toEqual([
      {
        code: 'USERINFO_UNCHECKED_LIFETIME',
        message: `The router cannot read "${name}" in verifyToken's result, so it did not check it. Check it in verifyToken, and then convert it to a Date or leave it out.`,
      },
    ]);
  });

  it('comes for an expiry without a time zone that is past in UTC, but not everywhere', async () => {
    expect(await warningsFor(withPayload({ expiresAt: sql(now() - HOUR) }))).toEqual([
      {
        code: 'USERINFO_UNCHECKED_LIFETIME',
        message: expect.stringMatching(/"expiresAt" .* no time zone.*to a Date/),
      },
    ]);
  });

  it.each([
    ...REVOCATIONS.map((name) => [name, () => sql(now() + 9 * HOUR - 300)]),
    ['revoked_at', () => sql(now() + 1)],
    ['revoked_at', () => [sql(now() + 14 * HOUR)]],
    ['revoked_at', () => Temporal.PlainDateTime.from(sql(now() + HOUR))],
  ])('comes for a %s without a time zone that is past only east of UTC (%#)', async (name, time) => {
    stopClock();
    expect(await warningsFor(withPayload({ [name]: time() }))).toEqual([
      warning('UNCHECKED_LIFETIME', `"${name}" .* no time zone.*may have been revoked`),
    ]);
  });

  it.each([
    () => ({ revoked_at: sql(now() + 14 * HOUR + 1) }),
    () => ({ revoked_at: iso(now() + HOUR), revokedAt: new Date(Date.now() + 1000) }),
    () => ({ revoked_at: '1900-01-01 00:00:00' }),
    () => ({ expiresAt: String(new Date(Date.now() + 60_000)) }),
    () => ({ expiresAt: sql(now()) }),
    () => ({ expiresAt: Infinity, revoked: false }),
    () => ({ expiresAt: 0, revoked_at: '0000-00-00 00:00:00' }),
    () => ({ expiresAt: null, revoked_at: '9999-12-31 23:59:59' }),
    () => ({ isRevoked: () => true, expires: () => 0 }),
    () => ({ exp: now() + HOUR, expires_at: 'soon' }),
  ])('does not come for %s', async (members) => {
    stopClock();
    expect(await warningsFor(withPayload(members()))).toEqual([]);
  });

  it.each([
    ...[new Date(Date.now() + 86_400_000), String(now() + 86_400), 1n, NaN].map((nbf) => [
      nbf,
      [warning('UNCHECKED_LIFETIME', '"nbf"')],
    ]),
    ...[undefined, null, 0, now()].map((nbf) => [nbf, []]),
  ])('comes for an nbf that is not a number (%#)', async (nbf, expected) => {
    expect(await warningsFor(withPayload({ nbf }))).toEqual(expected);
  });
});

describe('the reason for an expired token', () => {
  it.each([
    [-120, 7199, true],
    [-120, 7200, false],
    [0, 1, false],
    [300, 1, false],
  ])(
    'at an offset of %i minutes and %i s late names a column without a time zone: %s',
    async (offset, late, isNamed) => {
      stopClock();
      vi.spyOn(Date.prototype, 'getTimezoneOffset').mockReturnValue(offset);
      const { reason } = await (await setUp())({ expiresAt: new Date(Date.now() - late * 1000) });
      expect(reason).toMatch(
        new RegExp(`^expired ${late} s ago .expiresAt.${isNamed ? '; .*column without a time zone' : '$'}`),
      );
    },
  );

  it.each([
    [() => ({ exp: (now() - 400) * 1000 }), /^expired 400 s ago .exp.; exp was read as milliseconds/],
    [() => ({ exp: now() - 400 }), /^expired 400 s ago .exp.$/],
    [() => ({ expiresAt: (now() - 400) * 1000 }), /^expired 400 s ago .expiresAt.$/],
    [() => ({ nbf: now() + 400 }), /^not valid for another 400 s .nbf.$/],
  ])('for %s is %s', async (members, expected) => {
    stopClock();
    expect((await (await setUp())(members())).reason).toMatch(expected);
  });

  it("says that our verifier read exp as milliseconds, for jsonwebtoken's iat: Date.now()", async () => {
    const advance = stopClock();
    const token = await key.sign({ iat: Date.now(), exp: Date.now() + HOUR });
    advance(10_000);
    await expect(verifierFor(key)(token)).rejects.toThrow(
      /expired 6 s ago .exp.; exp was read as milliseconds/,
    );
  });
});
