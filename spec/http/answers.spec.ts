import Ajv from 'ajv';
import express from 'express';
import jwt from 'jsonwebtoken';
import { describe, expect, it } from 'vitest';
import { errorResponseSchema, InvalidTokenError, UnavailableError, userInfoResponseSchema } from '../../lib';
import { JANE_CLAIMS, key, mount, throwing } from '../helpers/endpoint';
import { makeKey, now } from '../helpers/tokens';

const ASYNC_HOOKS = [
  'resolveProject',
  'verifyToken',
  'isActive',
  'requestedClaims',
  'findUser',
  'mapSubject',
  'jwtResponse',
];

const token = await key.sign();
const isUserInfo = new Ajv().compile(userInfoResponseSchema);
const isError = new Ajv().compile(errorResponseSchema);
const REQUEST_ID = /^request-id-live-[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

function expectCommonHeaders({ headers }) {
  expect(headers).toMatchObject({
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    'access-control-allow-origin': '*',
  });
  expect(headers).not.toHaveProperty('etag');
}

it('runs on the version of Express that the project names', () => {
  expect(typeof express.query === 'function' ? '4' : '5').toBe(process.env.EXPRESS_MAJOR);
});

describe('claims', () => {
  const latin1 = { 'content-type': 'Application/X-WWW-Form-Urlencoded; charset=ISO-8859-1' };

  it.each([
    ['a GET', { token }],
    ['the second default path', { token, path: '/v1/oauth2/userinfo' }],
    ['the per-project path', { token, path: '/v1/public/p1/oauth2/userinfo' }],
    ['a final slash and a query', { token, path: '/oauth2/userinfo/?schema=openid&x=%' }],
    ['a lower-case scheme', { headers: { authorization: `bearer ${token}` } }],
    ['an upper-case scheme and extra spaces', { headers: { authorization: `BEARER   ${token}` } }],
    ['a POST without a body', { token, method: 'POST' }],
    ['a POST with an empty form', { token, form: '' }],
    [
      'a POST with a body of another type',
      { token, body: '{', headers: { 'content-type': 'application/json' } },
    ],
    ['a form', { form: `x=%zz&access_token=${token}` }],
    ['a form with a charset', { form: `access_token=${token}`, headers: latin1 }],
    ['a chunked form', { form: `access_token=${token}`, headers: { 'transfer-encoding': 'chunked' } }],
    ['a form of 64 KiB', { form: `access_token=${token}&x=`.padEnd(65536, 'x') }],
    ['a form beside Basic credentials', { form: `access_token=${token}`, auth: 'a:b' }],
    ['a conditional request', { token, headers: { 'if-none-match': '*' } }],
  ])('answers %s with 200', async (_, init) => {
    const res = await (await mount({ projectId: 'p1' })).call(init);
    expect(res.status).toBe(200);
    expect(res.json).toEqual({
      ...JANE_CLAIMS,
      request_id: expect.stringMatching(REQUEST_ID),
      status_code: 200,
    });
    expect(isUserInfo(res.json)).toBe(true);
    expect(res.headers['content-type']).toBe('application/json; charset=utf-8');
    expect(res.headers['x-request-id']).toBe(res.json.request_id);
    expect(res.headers).not.toHaveProperty('www-authenticate');
    expectCommonHeaders(res);
  });

  it('answers HEAD as GET without the body, counting bytes', async () => {
    const { call } = await mount({ findUser: () => ({ name: '山田 🌸' }) });
    const [get, head] = [await call({ token }), await call({ token, method: 'HEAD' })];
    expect(get.json.name).toBe('山田 🌸');
    expect(head).toMatchObject({ status: 200, text: '' });
    expect(head.headers['content-length']).toBe(String(Buffer.byteLength(get.text)));
  });

  it('answers OPTIONS with 204, and reports nothing', async () => {
    const { call, events } = await mount();
    const res = await call({ method: 'OPTIONS' });
    expect(res).toMatchObject({ status: 204, text: '' });
    expectCommonHeaders(res);
    expect(events).toEqual([]);
  });

  it.each(['/', '/oauth2/userinfo/x', '/oauth2/%zz', '/v1/public/p1/oauth2/userinfo'])(
    'leaves %s to the host',
    async (path) => {
      const { call } = await mount();
      for (const method of ['GET', 'OPTIONS']) {
        const res = await call({ token, path, method });
        expect(res).toMatchObject({ status: 418, text: 'host' });
        expect(res.headers).not.toHaveProperty('access-control-allow-origin');
      }
    },
  );
});

const query = `/oauth2/userinfo?access_token=${token}`;
const big = `access_token=${token}&x=`.padEnd(65537, 'x');
const never = () => new Promise(() => {});
const lateJwt = new jwt.TokenExpiredError('jwt expired', new Date());
const circle = {};
circle.self = circle;

// Each case: its name, the request, the router's options, and what the reason says.
const ERRORS = [
  [
    401,
    'unauthorized',
    'bare',
    [
      ['no token', {}, {}, /no token/],
      ['another scheme', { auth: 'a:b' }, {}, /no accepted scheme/],
      ...['Basic YTpi', 'Basic YQ==', 'DPoP a', 'Digest realm="a", nonce="b"'].map((first) => [
        `${first} and Bearer in one header`,
        { headers: { authorization: `${first}, Bearer ${token}` } },
        {},
        /more than one credential/,
      ]),
      [
        'one credential with parameters',
        { headers: { authorization: 'Digest realm="a, b c", nonce = "d", qop=auth' } },
        {},
        /no accepted scheme/,
      ],
      ['a token without a scheme', { headers: { authorization: token } }, {}, /no accepted scheme/],
      ['DPoP while it is off', { headers: { authorization: `DPoP ${token}` } }, {}, /no accepted scheme/],
      ['a token in a JSON body', { body: JSON.stringify({ access_token: token }) }, {}, /no token/],
      [
        'a form on a GET',
        { method: 'GET', form: 'access_token=a', headers: { 'content-length': 14 } },
        {},
        /no token/,
      ],
    ],
  ],
  [
    400,
    'invalid_request',
    'coded',
    [
      ['header and form', { token, form: `access_token=${token}` }, {}, /more than once/],
      ['two in the form', { form: `access_token=${token}&access_token=${token}` }, {}, /more than once/],
      ['header and query', { token, path: query }, { allowQueryToken: true }, /more than once/],
      [
        'two headers',
        { headers: { Authorization: [`Bearer ${token}`, 'Basic YTpi'] } },
        {},
        /two Authorization/,
      ],
      ['two in one header', { token: `${token}, Bearer ${token}` }, {}, /more than one credential/],
      ['Bearer and Basic in one header', { token: `${token},Basic YTpi` }, {}, /more than one credential/],
      ['a scheme that is written twice', { token: `Bearer ${token}` }, {}, /space/],
      ['an empty header token', { token: '' }, {}, /empty/],
      ['an empty form token', { form: 'access_token=' }, {}, /empty/],
      ['a NUL in the token', { form: 'access_token=a%00b' }, {}, /printable/],
      ['a query token', { path: query }, {}, /allowQueryToken/],
      ['a compressed form', { form: 'x', headers: { 'content-encoding': 'gzip' } }, {}, /compressed/],
      [
        'a badly encoded project id',
        { token, path: '/v1/public/%zz/oauth2/userinfo' },
        { projectId: 'p1' },
        /percent/,
      ],
    ],
  ],
  [
    401,
    'invalid_token',
    'coded',
    [
      ['junk', { token: 'a.b.c' }, {}, /not a JSON object/],
      ['an expired token', { token: await key.sign({ exp: now() - 60 }) }, {}, /expired/],
      ["a stranger's token", { token: await makeKey('RS256', key.kid).sign() }, {}, /signature/],
      ['an unknown user', { token: await key.sign({ sub: 'gone' }) }, {}, /no user/],
      ['a user that is undefined', { token }, { findUser: () => {} }, /no user/],
      ['an inactive client', { token }, { isActive: async () => false }, /isActive returned false/],
      ['a truthy isActive', { token }, { isActive: () => 1 }, /a number, not true/],
      ['a null from the verifier', { token }, { verifyToken: () => null }, /returned null/],
      [
        'an InvalidTokenError',
        { token },
        { verifyToken: throwing(new InvalidTokenError('revoked')) },
        /^revoked$/,
      ],
      [
        'a JsonWebTokenError',
        { token },
        { verifyToken: (text) => jwt.verify(text, 'secret') },
        /invalid algorithm/,
      ],
      ['a TokenExpiredError', { token }, { verifyToken: throwing(lateJwt) }, /jwt expired/],
      [
        'over 32 KiB',
        { form: `access_token=${'a'.repeat(32769)}` },
        { verifyToken: throwing(new Error()) },
        /32 KiB/,
      ],
    ],
  ],
  [
    403,
    'insufficient_scope',
    'coded',
    [
      ['no openid', { token: await key.sign({ scope: 'email OPENID' }) }, {}, /lacks the scope openid/],
      ['an empty scope', { token: await key.sign({ scope: '' }) }, {}, /lacks the scope openid/],
    ],
  ],
  [
    404,
    'project_not_found',
    null,
    [
      ['another id', { token, path: '/v1/public/P1/oauth2/userinfo' }, { projectId: 'p1' }, /id `P1`/],
      ['an unknown domain', { token }, { resolveProject: () => null }, /domain `127.0.0.1`/],
    ],
  ],
  [
    405,
    'method_not_allowed',
    null,
    ['PUT', 'PATCH', 'DELETE', 'TRACE'].map((method) => [method, { token, method }, {}, /method/]),
  ],
  [
    413,
    'invalid_request',
    null,
    [
      ['a large form', { form: big }, {}, /64 KiB/],
      ['a large chunked form', { form: big, headers: { 'transfer-encoding': 'chunked' } }, {}, /64 KiB/],
    ],
  ],
  [
    500,
    'server_error',
    null,
    [
      ...[...ASYNC_HOOKS, 'requestId'].flatMap((hook) => [
        [
          `${hook} throwing`,
          { token },
          { [hook]: throwing(new RangeError(token)) },
          `${hook} threw \`RangeError\``,
        ],
        [`${hook} rejecting with null`, { token }, { [hook]: () => Promise.reject(null) }, hook],
      ]),
      ['a JsonWebTokenError from findUser', { token }, { findUser: throwing(lateJwt) }, /findUser threw/],
      ['a verifier returning true', { token }, { verifyToken: () => true }, /verifyToken returned a boolean/],
      [
        'a verifier returning text',
        { token },
        { verifyToken: (text) => text },
        /verifyToken returned a string/,
      ],
      ['findUser returning rows', { token }, { findUser: () => [] }, /findUser returned an array/],
      [
        'requestedClaims returning text',
        { token },
        { requestedClaims: () => 'email' },
        /requestedClaims returned/,
      ],
      ['mapSubject returning blank text', { token }, { mapSubject: () => ' ' }, /mapSubject returned/],
      [
        'jwtResponse returning nothing',
        { token },
        { jwtResponse: () => {} },
        /jwtResponse returned undefined/,
      ],
      [
        'jwtResponse returning no signature',
        { token },
        { jwtResponse: () => 'e30.e30.' },
        /jwtResponse returned/,
      ],
      ['resolveProject returning text', { token }, { resolveProject: () => 'p1' }, /resolveProject returned/],
      ['a circular claim', { token }, { scopes: { openid: ['self'] }, findUser: () => circle }, /as JSON/],
    ],
  ],
  [
    503,
    'temporarily_unavailable',
    null,
    ASYNC_HOOKS.flatMap((hook) => {
      const quick = hook === 'resolveProject' ? {} : { verifyToken: () => ({ sub: 'u1', scope: 'openid' }) };
      return [
        [`${hook} unavailable`, { token }, { [hook]: throwing(new UnavailableError('down')) }, /^down$/],
        [
          `${hook} hanging`,
          { token },
          { ...quick, [hook]: never, timeoutMs: 20 },
          `${hook} was still running`,
        ],
      ];
    }),
  ],
];

describe.each(ERRORS)('%i %s', (status, error, challenge, cases) => {
  it.each(cases)('is the answer to %s', async (_, init, options, reason) => {
    const { call, events } = await mount(options);
    const res = await call(init);

    expect(res.status).toBe(status);
    expect(res.json).toEqual({
      error,
      error_description: expect.any(String),
      status_code: status,
      request_id: expect.stringMatching(REQUEST_ID),
    });
    expect(isError(res.json)).toBe(true);
    expectCommonHeaders(res);
    expect(res.headers['access-control-expose-headers']).toContain('WWW-Authenticate');
    expect(res.headers.allow).toBe(status === 405 ? 'GET, HEAD, POST, OPTIONS' : undefined);
    expect(res.headers['retry-after']).toBe(status === 503 ? '5' : undefined);

    const bare = 'Bearer realm="userinfo"';
    const scope = status === 403 ? ', scope="openid"' : '';
    const coded = `${bare}, error="${error}", error_description="${res.json.error_description}"${scope}`;
    expect(res.headers['www-authenticate']).toBe({ bare, coded }[challenge]);

    expect(events).toMatchObject([{ status, error, requestId: res.json.request_id }]);
    expect(events[0].reason).toMatch(reason);
    expect(events[0].reason + res.text).not.toContain(token.slice(-20));
  });
});
