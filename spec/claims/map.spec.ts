import { runInNewContext } from 'node:vm';
import { describe, expect, it, vi } from 'vitest';
import { DEFAULT_SCOPES, mapScopesToClaims, OIDC_SCOPES } from '../../lib/mapper';

const ALL = 'openid profile email phone address';

function map(fields) {
  const reported = [];
  const onInvalidClaim = (name) => reported.push(name);
  const claims = mapScopesToClaims({ sub: 'u1', ...fields }, ALL, { scopes: OIDC_SCOPES, onInvalidClaim });
  return { claims, reported };
}

const read = (name, value) => {
  const { claims, reported } = map({ email: 'a@example.com', phone_number: '+1', [name]: value });
  return { value: claims[name], present: name in claims, reported };
};
const accepted = (value) => ({ value, present: true, reported: [] });
const refused = (name) => ({ value: undefined, present: false, reported: [name] });

// The members by which bson and decimal.js objects are recognised.
const objectId = { _bsontype: 'ObjectId', toHexString() {}, toString: () => '65f1c0ffee0123456789abcd' };
const long = { _bsontype: 'Long', toString: () => '9007199254740993' };
const decimal = {
  [Symbol.toStringTag]: 'Decimal',
  toString: () => '1e+21',
  toFixed: () => '1000000000000000000000',
};

describe('scopes', () => {
  const user = {
    sub: 'u1',
    name: 'Jane',
    nickname: 'J',
    email: 'a@example.com',
    email_verified: 1,
    hash: 'x',
  };

  it('has the documented tables, frozen', () => {
    expect(DEFAULT_SCOPES).toEqual({
      profile: ['name', 'given_name', 'middle_name', 'family_name', 'picture', 'locale'],
      email: ['email', 'email_verified'],
      phone: ['phone_number', 'phone_number_verified'],
    });
    const more = 'nickname preferred_username profile website gender birthdate zoneinfo updated_at'.split(
      ' ',
    );
    const profile = [...DEFAULT_SCOPES.profile, ...more];
    expect(OIDC_SCOPES).toEqual({ ...DEFAULT_SCOPES, profile, address: ['address'] });
    expect(() => DEFAULT_SCOPES.email.push('hash')).toThrow(TypeError);
    expect(() => (OIDC_SCOPES.all = ['hash'])).toThrow(TypeError);
  });

  it.each([
    ['openid email', { email: 'a@example.com', email_verified: true }],
    [['openid', 'email', 'email'], { email: 'a@example.com', email_verified: true }],
    ['  profile   openid ', { name: 'Jane' }],
    ['', {}],
    ['EMAIL Profile hash', {}],
    ['constructor __proto__ toString', {}],
    [['openid email'], {}],
  ])('%j releases %j', (granted, claims) => {
    expect(mapScopesToClaims(user, granted)).toStrictEqual({ sub: 'u1', ...claims });
  });

  it('replaces the table, and sees a later change to it', () => {
    const scopes = { nick: ['nickname'] };
    expect(mapScopesToClaims(user, 'nick email', { scopes })).toEqual({ sub: 'u1', nickname: 'J' });
    scopes.nick.pop();
    expect(mapScopesToClaims(user, 'nick email', { scopes })).toEqual({ sub: 'u1' });
  });

  it('releases single claims only if the table lists them', () => {
    const claims = ['email_verified', 'nickname', 'hash'];
    expect(mapScopesToClaims(user, 'openid', { claims })).toEqual({ sub: 'u1', email_verified: true });
  });

  it('reports a claim once, by name and not by value, when two scopes list it', () => {
    const onInvalidClaim = vi.fn();
    const scopes = { a: ['birthdate'], b: ['birthdate'] };
    mapScopesToClaims({ sub: 'u1', birthdate: '03/04/1990' }, 'a b', { scopes, onInvalidClaim });
    expect(onInvalidClaim.mock.calls).toEqual([['birthdate', expect.not.stringContaining('1990')]]);
  });

  it.each('iss aud exp nbf iat nonce scope scp cnf request_id status_code error __proto__'.split(' '))(
    'refuses a table that lists %s',
    (name) => expect(() => mapScopesToClaims(user, '', { scopes: { x: [name] } })).toThrow(`"${name}"`),
  );

  it.each([
    [[null, ''], '"user"'],
    [[{}, ''], '"user"'],
    [[{ sub: ' ' }, ''], '"user"'],
    [[{ sub: 2 ** 53 }, ''], '"user"'],
    [[user, undefined], '"granted"'],
    [[user, [1]], '"granted"'],
    [[user, '', null], '"options"'],
    [[user, '', { scope: {} }], '"scope"'],
    [[user, '', { claims: 'email' }], '"claims"'],
    [[user, '', { onInvalidClaim: 1 }], '"onInvalidClaim"'],
    [[user, '', { scopes: ['email'] }], '"scopes"'],
    [[user, '', { scopes: new Map() }], '"scopes"'],
    [[user, '', { scopes: { email: 'email' } }], '"scopes"'],
    [[user, '', { scopes: { 'a b': [] } }], '"scopes"'],
  ])('throws a TypeError for the misuse %#', (args, name) => {
    expect(() => mapScopesToClaims(...args)).toThrow(TypeError);
    expect(() => mapScopesToClaims(...args)).toThrow(name);
  });
});

describe('options', () => {
  const user = { sub: 'u1', name: 'Jane', nickname: 'J' };

  it.each([
    ['email', /^mapScopesToClaims: "options" takes an object/],
    [{ scope: {} }, /The options are scopes, fields, claims/],
    [{ scopes: ['email'] }, /^mapScopesToClaims: option "scopes" takes an object/],
    [{ scopes: { 'a b': [] } }, /without spaces, which "a b" is not/],
    [{ scopes: { a: [''] } }, /a list of claim names for "a"/],
    [{ scopes: { a: [1] } }, /a list of claim names for "a"/],
    [{ fields: ['name'] }, /option "fields" takes an object/],
    [{ fields: { firstName: 'given_name' } }, /the key "firstName", which is no standard claim/],
    [{ fields: { name: 1 } }, /a list of names or a function for "name"/],
  ])('says what is wrong with %j', (options, why) => {
    expect(() => mapScopesToClaims(user, '', options)).toThrow(why);
  });

  it('takes an undefined field for the default one', () => {
    expect(mapScopesToClaims(user, 'profile', { fields: { name: undefined } }).name).toBe('Jane');
  });

  it('sees a later change to the one list of a frozen table that is not frozen', () => {
    const scopes = Object.freeze({ name: Object.freeze(['name']), nick: ['nickname'] });
    expect(mapScopesToClaims(user, 'nick', { scopes })).toEqual({ sub: 'u1', nickname: 'J' });
    scopes.nick.pop();
    expect(mapScopesToClaims(user, 'nick', { scopes })).toEqual({ sub: 'u1' });
  });

  it('grants no scope whose name is only a part of a granted one', () => {
    expect(mapScopesToClaims(user, 'profile:read')).toEqual({ sub: 'u1' });
  });
});

describe('records', () => {
  it('reads getters, and only those of granted claims', () => {
    class Model {
      get sub() {
        return 7;
      }
      get name() {
        return 'Jane';
      }
      get email() {
        throw new Error('not granted');
      }
    }
    expect(mapScopesToClaims(new Model(), 'profile')).toEqual({ sub: '7', name: 'Jane' });
  });

  it.each([null, undefined, '', ' \t\n', '\u00a0'])('leaves %j out without a report', (empty) => {
    const names = Object.values(OIDC_SCOPES).flat();
    expect(map(Object.fromEntries(names.map((name) => [name, empty])))).toStrictEqual({
      claims: { sub: 'u1' },
      reported: [],
    });
  });

  it('takes picture and profile_picture for one claim', () => {
    expect(map({ picture: '', profile_picture: '/p' }).claims).toEqual({ sub: 'u1', picture: '/p' });
    const scopes = { profile: ['profile_picture'] };
    expect(mapScopesToClaims({ sub: 'u1', picture: '/p' }, 'profile', { scopes })).toEqual({
      sub: 'u1',
      profile_picture: '/p',
    });
  });

  it.each([[false], [0], [[]], [['one']], [{ a: null }], [10n]])('passes the custom value %o on', (value) => {
    expect(mapScopesToClaims({ sub: 'u1', x: value }, 'x', { scopes: { x: ['x'] } }).x).toBe(value);
  });

  it('leaves out an empty custom claim, and a method', () => {
    const scopes = { x: ['a', 'b', 'constructor', 'toString'] };
    expect(mapScopesToClaims({ sub: 'u1', a: null, b: ' ' }, 'x', { scopes })).toStrictEqual({ sub: 'u1' });
  });
});

describe('text', () => {
  it.each([
    ['山田 太郎', '山田 太郎'],
    ['<b>"\u202e', '<b>"\u202e'],
    [0, '0'],
    [12345, '12345'],
    [9007199254740993n, '9007199254740993'],
    [objectId, '65f1c0ffee0123456789abcd'],
    [long, '9007199254740993'],
    [decimal, '1000000000000000000000'],
    [new URL('https://example.com/a.png'), 'https://example.com/a.png'],
  ])('reads %o', (value, text) => {
    expect(read('name', value)).toEqual(accepted(text));
    expect(mapScopesToClaims({ sub: value }, '').sub).toBe(text);
  });

  it.each([
    [true],
    [NaN],
    [2 ** 53],
    [1e-7],
    [{}],
    [['a', 'b']],
    [Buffer.from('a')],
    [new Date(0)],
    [{ _bsontype: 'Long' }],
  ])('reports %o', (value) => expect(read('name', value)).toEqual(refused('name')));

  it.each([
    ['en_US', 'en-US'],
    ['en_US.UTF-8', 'en-US'],
    ['zh_Hant_TW', 'zh-Hant-TW'],
    ['fr-CA', 'fr-CA'],
  ])('reads the locale %s', (value, tag) => expect(read('locale', value)).toEqual(accepted(tag)));
});

describe.each(['email_verified', 'phone_number_verified'])('%s', (name) => {
  it.each([true, 1, 1n, '1', 'true', 'TRUE', 't', Buffer.from([1]), new Uint8Array([1])])(
    'is true for %o',
    (value) => expect(read(name, value)).toEqual(accepted(true)),
  );
  it.each([false, 0, 0n, '0', 'false', 'False', 'f', Buffer.from([0])])('is false for %o', (value) =>
    expect(read(name, value)).toEqual(accepted(false)),
  );
  it.each([['maybe'], [2], [-1], [{}], [[1, 1]], [new Date(NaN)], [Buffer.from([1, 0])]])(
    'reports %o',
    (value) => expect(read(name, value)).toEqual(refused(name)),
  );
  it('is left out without its value', () => expect(map({ [name]: true }).claims).toEqual({ sub: 'u1' }));
});

describe.each(['UTC', 'America/Sao_Paulo', 'Pacific/Kiritimati', 'Asia/Kolkata'])(
  'dates in %s',
  { tags: 'process' },
  (zone) => {
    const SECONDS = 1704164645;

    it.each([
      new Date('2024-01-02T03:04:05.999Z'),
      runInNewContext('new Date("2024-01-02T03:04:05Z")'),
      '2024-01-02T03:04:05Z',
      '2024-01-02T08:34:05.5+05:30',
      '2024-01-01 22:04:05.123456-05',
      '2024-01-02 03:04:05.000 +00:00',
      '2024-01-02 03:04:05',
      SECONDS + 0.7,
      SECONDS * 1000 + 999,
      String(SECONDS),
      BigInt(SECONDS * 1000),
    ])('reads updated_at %o as seconds', (value) => {
      vi.stubEnv('TZ', zone);
      expect(read('updated_at', value)).toEqual(accepted(SECONDS));
    });

    it.each([
      [() => '1990-03-04', '1990-03-04'],
      [() => '1990', '1990'],
      [() => 1990, '1990'],
      [() => '0000-02-29', '0000-02-29'],
      [() => '1990-03-04T00:00:00.000Z', '1990-03-04'],
      [() => '1990-03-04 00:00:00', '1990-03-04'],
      [() => new Date('1990-03-04'), '1990-03-04'],
      [() => new Date('1950-12-31'), '1950-12-31'],
      [() => new Date(1990, 2, 4), '1990-03-04'],
      [() => new Date(1901, 0, 1), '1901-01-01'],
      // São Paulo had no midnight on this day.
      [() => new Date(2018, 10, 4), '2018-11-04'],
    ])('reads birthdate %# as its calendar day', (make, day) => {
      vi.stubEnv('TZ', zone);
      expect(read('birthdate', make())).toEqual(accepted(day));
    });

    it('leaves out the date that mysql2 makes of 0000-00-00', () => {
      vi.stubEnv('TZ', zone);
      expect(read('birthdate', new Date(0, -1, 0))).toEqual({ present: false, reported: [] });
    });
  },
);

it.each([new Date(NaN), Infinity, -1, 1704164645000000, 'yesterday', '2024-02-30T00:00:00Z', true])(
  'reports updated_at %o',
  (value) => expect(read('updated_at', value)).toEqual(refused('updated_at')),
);

it.each([
  ...['03/04/1990', '1990-02-29', '1900-02-29', '1990-13-01', '1990-3-4', '1990-03', '0000'],
  ...[
    '1990-03-04T23:00:00Z',
    '1990-03-04T00:00:00.5Z',
    19900304,
    new Date('1990-03-04T12:34:56Z'),
    new Date(NaN),
  ],
])('reports birthdate %o', (value) => expect(read('birthdate', value)).toEqual(refused('birthdate')));

describe('address', () => {
  it.each([
    [{ locality: 'Oslo', postal_code: 150, region: ' ', door_code: '1' }],
    ['{"locality":"Oslo","postal_code":150}'],
  ])('keeps the standard members of %j', (value) => {
    expect(read('address', value)).toEqual(accepted({ locality: 'Oslo', postal_code: '150' }));
  });

  it('is left out when no member remains', () => {
    expect(map({ address: { country: null, region: {} } })).toEqual({
      claims: { sub: 'u1' },
      reported: ['address.region'],
    });
  });

  it.each([['{"locality":'], [['Oslo', 'Norway']], [5], [new Date()]])('reports %o', (value) =>
    expect(read('address', value)).toEqual(refused('address')),
  );
});
