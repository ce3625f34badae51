import dayjs from 'dayjs';
import { DateTime } from 'luxon';
import { Temporal } from 'temporal-polyfill';
import { describe, expect, it, vi } from 'vitest';
import { mapScopesToClaims, OIDC_SCOPES } from '../../lib/mapper';

const [REPORTED, LEFT_OUT] = ['is reported', 'is left out'];
const TIME = '2024-01-02T03:04:05Z';
const SECONDS = 1704164645;

function read(name, value) {
  const reported = [];
  const options = { scopes: { all: [name] }, onInvalidClaim: (claim) => reported.push(claim) };
  const claims = mapScopesToClaims({ sub: 'u1', email: 'e', [name]: value }, 'all', options);
  if (name in claims) return claims[name];
  return reported.includes(name) ? REPORTED : LEFT_OUT;
}
const all = (name, result, values) => values.map((value) => [name, value, result]);

it.each([
  ...all('email', 'jane@example.com', ['jane@example.com    ', '\tjane@example.com\n', ['jane@example.com']]),
  ['email', ['a@example.com', 'b@example.com'], REPORTED],
  ['email', [], LEFT_OUT],
  ...all('locale', 'de-DE', ['de_DE@euro', 'de_DE.ISO-8859-15@euro', ' de-DE ']),
  ...all('locale', REPORTED, ['null', 'undefined', 'English (US)', 'English', 1033, 'en-US,en;q=0.9', 'C']),
  ...[
    '/uploads/7.png',
    'example.com',
    'example.com:8080/a',
    '//cdn.example/a',
    'HTTPS://example.com',
    'data:image/png;base64,AA',
  ].map((link) => ['picture', link, link]),
  ...all('website', REPORTED, [
    'f3a9c1',
    42,
    'javascript:alert(1)',
    ' JavaScript:1/alert(1)',
    'java\nscript:a.b',
    'data:text/html,a',
    's3://bucket/a.png',
  ]),
  ...all('profile', REPORTED, ['{"notes":"a/b"}', '["a.b"]', { notes: 'vip' }]),
  ['address', '1 High St, Town', { formatted: '1 High St, Town' }],
  ['groups', new Set(['a']), ['a']],
  ['groups', { roles: new Set(['a']) }, { roles: ['a'] }],
  ...all('groups', REPORTED, [Promise.resolve([]), [Promise.resolve(1)], new Map([['a', 1]])]),
])('%s as %o gives %j', (name, value, result) => expect(read(name, value)).toEqual(result));

it('trims no sub', () =>
  expect(mapScopesToClaims({ sub: ' a ' }, '', { scopes: OIDC_SCOPES }).sub).toBe(' a '));

it('survives a rejected promise in a claim', () => {
  expect(['groups', 'name'].map((name) => read(name, Promise.reject(new Error('late'))))).toEqual([
    REPORTED,
    REPORTED,
  ]);
});

describe.each(['UTC', 'America/Los_Angeles', 'Pacific/Kiritimati'])('in %s', { tags: 'process' }, (zone) => {
  const inZone = (check) => () => (vi.stubEnv('TZ', zone), check());
  const times = () => [
    ...[new Date(TIME), TIME, '2024-01-02 03:04:05', '2024/01/02 03:04:05'],
    ...[
      DateTime.fromISO(TIME),
      dayjs(TIME),
      Temporal.Instant.from(TIME),
      Temporal.Instant.from(TIME).toZonedDateTimeISO('Asia/Tokyo'),
    ],
  ];
  const zeros = () => [
    '0000-00-00',
    '0000-00-00 00:00:00',
    '0001-01-01',
    '0001-01-01T00:00:00Z',
    new Date('0001-01-01'),
    new Date(1899, 10, 30),
  ];
  const expectAll = (name, values, result) =>
    expect(values.map((value) => read(name, value))).toEqual(values.map(() => result));

  it(
    'reads a time as seconds, and as a verified flag',
    inZone(() => {
      expectAll('updated_at', times(), SECONDS);
      expectAll('email_verified', times(), true);
    }),
  );

  it(
    'reads a birthday as its calendar day',
    inZone(() => {
      const day = '1990-03-14';
      const days = [
        '1990/03/14',
        '1990.3.14',
        DateTime.fromISO(day),
        DateTime.fromISO(day, { zone: 'Asia/Tokyo' }),
        dayjs(day),
        Temporal.PlainDate.from(day),
      ];
      expectAll('birthdate', days, day);
      expectAll('birthdate', ['14/03/1990', '03-14-1990', '14.03.1990'], REPORTED);
    }),
  );

  it(
    "leaves a store's zero date out",
    inZone(() => {
      expectAll('birthdate', zeros(), LEFT_OUT);
      expectAll('updated_at', [...zeros(), 0, '0', new Date(0)], LEFT_OUT);
    }),
  );

  it(
    'takes nothing else for a verification',
    inZone(() => {
      const values = [
        ...[
          ...zeros(),
          undefined,
          null,
          [],
          {},
          'null',
          new Date(0),
          new Date(1970, 0, 1),
          '1970-01-01 00:00:01',
        ],
        ...[
          new Date(NaN),
          DateTime.invalid('none'),
          dayjs(null),
          '2024-02-30',
          '2024',
          SECONDS,
          String(SECONDS),
          -1,
        ],
      ];
      expect(values.filter((value) => read('email_verified', value) === true)).toEqual([]);
    }),
  );
});

it.each([
  ['locale', 'en', '-abcde'],
  ['picture', '', 'a.'],
  ['website', 'a.', '𝐀'],
])('leaves out and reports a %s of 8 MiB', (claim, start, part) => {
  const reported = [];
  const user = { sub: 'u1', [claim]: start + part.repeat(2 ** 23 / part.length) };
  const options = { scopes: OIDC_SCOPES, onInvalidClaim: (name) => reported.push(name) };
  expect([mapScopesToClaims(user, 'profile', options), reported]).toEqual([{ sub: 'u1' }, [claim]]);
});
