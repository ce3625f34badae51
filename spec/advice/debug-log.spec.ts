// What the reason and the logs say of an error that a hook threw.
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { JwksClient } from 'jwks-rsa';
import { describe, expect, it, vi } from 'vitest';
import { UnavailableError } from '../../lib';
import { describeCauses } from '../../lib/advice/debug-log';
import { findAllTokens } from '../../lib/http/credentials';
import { key, mount, throwing } from '../helpers/endpoint';
import { freePort } from '../helpers/http';
import { run } from '../helpers/process';

const token = await key.sign();
const failure = (members, cause) => Object.assign(new Error('jane@example.com', { cause }), members);
const closedUrl = async () => `http://127.0.0.1:${await freePort()}`;

async function eventWith(options) {
  const { call, events } = await mount(options);
  await call({ token });
  return events[0];
}

describe('the reason', () => {
  const circle = failure();
  Object.assign(circle, { cause: circle, errors: [circle, circle] });

  it.each([
    [failure({ code: '42703' }), 'findUser threw `Error` (code `42703`)'],
    [failure({ code: 11000 }), 'findUser threw `Error` (code `11000`)'],
    [
      failure({ code: '' }, failure({ code: 'FIRST' }, failure({ code: 'SECOND' }))),
      'findUser threw `Error` (code `FIRST`)',
    ],
    [failure({ code: 'a\nb' }), 'findUser threw `Error` (code `a\\u000ab`)'],
    [new UnavailableError('down', { cause: failure({ code: '57P01' }) }), 'down (code `57P01`)'],
    [
      failure({}, new UnavailableError('down', { cause: { code: '57P01' } })),
      'findUser threw `Error` (code `57P01`)',
    ],
    [new UnavailableError('down'), 'down'],
    [failure({ code: { email: 'jane' } }, 'text'), 'findUser threw `Error`'],
    [
      failure({}, new AggregateError([failure(), failure({}, failure({ code: 'ECONNREFUSED' }))])),
      'findUser threw `Error` (code `ECONNREFUSED`)',
    ],
    [failure({ code: 'OWN', errors: [{ code: 'INNER' }] }), 'findUser threw `Error` (code `OWN`)'],
    [circle, 'findUser threw `Error`'],
    [Object.defineProperty(failure(), 'code', { get: throwing(new Error()) }), 'findUser threw `Error`'],
  ])('has the first code among the causes, and no message (%#)', async (thrown, reason) => {
    expect((await eventWith({ findUser: throwing(thrown) })).reason).toBe(reason);
  });

  it.each(['findUser', 'isActive', 'verifyToken'])(
    'has the code of a fetch in %s that cannot connect',
    async (hook) => {
      const url = await closedUrl();
      expect((await eventWith({ [hook]: () => fetch(url) })).reason).toBe(
        `${hook} threw \`TypeError\` (code \`ECONNREFUSED\`)`,
      );
    },
  );

  it.each([
    ['jose', (url) => (sent) => jwtVerify(sent, createRemoteJWKSet(new URL(url)))],
    ['jwks-rsa', (jwksUri) => () => new JwksClient({ jwksUri }).getSigningKey('a')],
  ])(
    "has the code, and no advice about bad tokens, when %s's key server refuses the connection",
    async (_, verifierOn) => {
      expect(await eventWith({ verifyToken: verifierOn(await closedUrl()) })).toMatchObject({
        status: 500,
        reason: expect.stringMatching(/^verifyToken threw `\w+` \(code `ECONNREFUSED`\)$/),
      });
    },
  );

  it.each([
    ['UND_ERR_CONNECT_TIMEOUT', false],
    ['CERT_HAS_EXPIRED', false],
    ['FAST_JWT_EXPIRED', true],
    ['ERR_INVALID_ARG_TYPE', true],
  ])('for a verifier that throws %s, has advice about bad tokens: %s', async (code, hasAdvice) => {
    const { reason } = await eventWith({ verifyToken: throwing(failure({ code })) });
    expect([reason.includes(code), reason.includes('bad token')]).toEqual([true, hasAdvice]);
  });

  it('does not list a member that is undefined, nor speak of Keycloak without a sign of it', async () => {
    const { reason } = await eventWith({ verifyToken: () => ({ sub: undefined, userId: 7 }) });
    expect(reason).toMatch(/^the token has no sub; its members are \[`userId`\]/);
    expect(reason).not.toContain('Keycloak');
  });
});

it.each([
  [failure(), true],
  [new UnavailableError('down'), false],
])('the default log says how to see a message, if there is one (%#)', async (thrown, isSaid) => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  await eventWith({ onResult: undefined, findUser: throwing(thrown) });
  expect(log.mock.calls.map((args) => [/NODE_DEBUG=userinfo/.test(args), /jane/.test(args)])).toEqual([
    [isSaid, false],
  ]);
});

it.each([
  ['removed', undefined],
  ['replaced with an object', { sub: 'u1' }],
])('the default log masks a token whose header a hook has %s', async (_, authorization) => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  function verifyToken(sent, { req }) {
    req.headers.authorization = authorization;
    throw new UnavailableError(`no row for ${sent}`);
  }
  const { call } = await mount({ verifyToken, onResult: undefined });
  expect((await call({ token: 'opaque-s3cret' })).status).toBe(503);
  expect(log.mock.calls).toEqual([['%s', expect.stringMatching(/: no row for \[token\]$/)]]);
});

describe('a token that a hook has put into the request', () => {
  const [first, second] = ['first-s3cret', 'first-s3cret-and-more'];
  const fail = throwing(new UnavailableError(`no row for ${first} or ${second}`));
  const copy = (req) => void (req.headers.authorization = `Bearer ${req.headers['x-token']}`);
  const projectAfter = (change, options) => ({
    resolveProject: ({ req }) => (change(req), { verifyToken: fail, findUser() {}, ...options }),
  });

  it.each([
    ['resolveProject copies it', projectAfter(copy)],
    ['resolveProject copies it and fails', projectAfter((req) => fail(copy(req)))],
    ['requestId copies it', { requestId: copy, verifyToken: fail }],
    ['verifyToken copies it', { verifyToken: (_, { req }) => fail(copy(req)) }],
    [
      'resolveProject puts it into the query',
      projectAfter((req) => fail((req.url += `?access_token=${second}`))),
    ],
    [
      'a later hook takes it out again',
      projectAfter(copy, { verifyToken: (_, { req }) => fail(delete req.headers.authorization) }),
    ],
    [
      'a later hook hides it behind a getter that throws',
      projectAfter(copy, {
        verifyToken: (_, { req }) => fail(Object.defineProperty(req.headers, 'authorization', { get: fail })),
      }),
    ],
    [
      'a later hook takes the headers and the URL away',
      {
        cors: false,
        ...projectAfter(copy, {
          verifyToken: (_, { req }) => fail((req.url = undefined), (req.headers = null)),
        }),
      },
    ],
  ])('is masked, and so is the first one, when %s', async (_, options) => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const { call } = await mount({ ...options, onResult: undefined });
    expect((await call({ token: first, headers: { 'x-token': second } })).status).toBe(503);
    expect(log.mock.calls).toEqual([['%s', expect.stringMatching(/: no row for \[token\] or \[token\]$/)]]);
  });

  it("is masked in an error's message in the debug log", { tags: 'process' }, async () => {
    const script = `
      const verifyToken = (token) => { throw new Error('no row for ' + token); };
      const resolveProject = ({ req }) => {
        req.headers.authorization = 'Bearer ' + req.headers['x-token'];
        return { verifyToken, findUser() {} };
      };
      const app = require('express')().use(require('./dist').createUserInfoRouter({ resolveProject }));
      require('supertest')(app).get('/oauth2/userinfo').set('x-token', 'opaque-s3cret').end();`;
    const output = await run(process.execPath, ['-e', script], { env: { NODE_DEBUG: 'userinfo' } });
    expect(output).toContain('caused by Error: no row for [token]');
    expect(output).not.toContain('s3cret');
  });
});

it.each(['req-1', 'Root=1-abc;x#y=1'])('the default log shows the request id %s whole', async (id) => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  const { call } = await mount({
    verifyToken: throwing(new Error()),
    requestId: () => id,
    onResult: undefined,
  });
  await call({ token: '1' });
  expect(log.mock.calls[0][1]).toContain(`request \`${id}\``);
});

it.each([
  ['as it is', 'opaque-s3cret', (sent) => `id-${sent}`],
  ['percent-encoded', 'opaque+s3cret/==', (sent) => `id-${encodeURIComponent(sent)}`],
  ['in part', 'prefix.opaque-s3cret-signature', (sent) => sent.split('.')[1]],
])('the default log masks a request id that holds the token %s', async (_, sent, idOf) => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  const { call } = await mount({
    verifyToken: throwing(new Error()),
    requestId: () => idOf(sent),
    onResult: undefined,
  });
  await call({ token: sent });
  expect(log.mock.calls[0][1]).toContain('request `[token]`');
});

describe('the debug log', () => {
  it.each([
    [failure({ name: 'TypeError' }, 'text'), ['TypeError: jane@example.com', 'text']],
    [{ message: 'a\n\u001b[31mb', cause: 5 }, ['a\\u000a\\u001b[31mb', 'a number']],
    [new AggregateError([new Error('connect ECONNREFUSED')]), ['AggregateError: connect ECONNREFUSED']],
    ['x'.repeat(2000), [`${'x'.repeat(1000)}...`]],
    [undefined, []],
  ])('gives each cause a line (%#)', (thrown, lines) => {
    expect(describeCauses(thrown, []).split('\n  caused by ').slice(1)).toEqual(lines);
  });

  const opaque = 'a+b/c="d"~';
  it.each([
    [token, `${token} ${token}`, '[token] [token]'],
    [token, token.split('.')[2], '[token]'],
    [token, token.slice(0, 120), '[token].[token]'],
    [token, 'x'.repeat(990) + token, `${'x'.repeat(990)}[token]`],
    [
      opaque,
      `${opaque} ${JSON.stringify(opaque)} ${encodeURIComponent(opaque)} ${new URLSearchParams({ t: opaque })}`,
      '[token] "[token]" [token] t=[token]',
    ],
    ['key.not.found', 'key not found', 'key not found'],
    ['t', `the table "tokens" can't match t`, `the table "tokens" can't match [token]`],
    ['a+', "no row for 'a+'", "no row for '[token]'"],
    ['longer-token', 'prefix_longer-token_suffix', 'prefix_[token]_suffix'],
  ])('masks the token, in any spelling (%#)', (sent, message, shown) => {
    expect(describeCauses(message, [sent])).toBe(`\n  caused by ${shown}`);
  });

  it.each([
    ['https://app:secret@db.example/?api_key=secret', 'https://[masked]@db.example/?[masked]'],
    [
      'cannot reach postgres://app:s/e@cret@db:5432/app now',
      'cannot reach postgres://[masked]@db:5432/app now',
    ],
    ['redis://:secret@cache', 'redis://[masked]@cache'],
    ['https://secret@a.example', 'https://[masked]@a.example'],
    ['mongodb+srv://app:se?cret@db/app', 'mongodb+srv://[masked]'],
    ['https://a.example:8443/?email=a@secret', 'https://a.example:8443/?[masked]'],
    ['https://a.example/?secret', 'https://a.example/?[masked]'],
    ['https://a.example/#key=secret', 'https://a.example/#[masked]'],
    ['GET /users?key=secret failed', 'GET /users?[masked] failed'],
    ['["https://a/b","mysql://app:secret@db"]', '["https://a/b","mysql://[masked]@db"]'],
    ...['is it down?', 'file:///app/node_modules/@scope/a.js', 'http://db:5432/'].map((text) => [text, text]),
  ])('shows %s without its password and its query', (message, shown) => {
    expect(describeCauses(message, [])).toBe(`\n  caused by ${shown}`);
  });

  it('masks a URL in the reason too', { tags: 'process' }, async () => {
    const script = `
      const { createUserInfoRouter, UnavailableError } = require('./dist');
      const verifyToken = () => { throw new UnavailableError('https://app:s3cret@db.example/?key=s3cret is down'); };
      const app = require('express')().use(createUserInfoRouter({ verifyToken, findUser() {}, onResult() {} }));
      require('supertest')(app).get('/oauth2/userinfo').auth('t', { type: 'bearer' }).end();`;
    expect(await run(process.execPath, ['-e', script], { env: { NODE_DEBUG: 'userinfo' } })).toContain(
      ': https://[masked]@db.example/?[masked] is down\n',
    );
  });

  it.for(['userinfo', ''])(
    'masks a token that a hook has put into a reason, a code or the request id, with NODE_DEBUG=%s',
    { tags: 'process' },
    async (NODE_DEBUG) => {
      const script = `
        const { createUserInfoRouter, InvalidTokenError, UnavailableError } = require('./dist');
        const [express, supertest, token] = [require('express'), require('supertest'), 'opaque/s3cret'];
        const fail = (error) => () => { throw error; };
        const down = fail(new UnavailableError('no row for ' + token));
        const coded = fail(Object.assign(new Error(), { name: token, code: encodeURIComponent(token) }));
        for (const options of [
          { verifyToken: down },
          { findUser: down, requestId: () => token },
          { verifyToken: fail(new InvalidTokenError(token + ' is revoked')) },
          { findUser: coded },
          { onResult: coded },
        ]) {
          const hooks = { verifyToken: () => ({ sub: 'u1', scope: 'openid' }), findUser: () => ({}), ...options };
          const app = express().use(createUserInfoRouter(hooks));
          supertest(app).get('/oauth2/userinfo').auth(token, { type: 'bearer' }).end();
          supertest(app).post('/oauth2/userinfo').type('form').send({ access_token: token }).end();
        }`;
      const output = await run(process.execPath, ['-e', script], { env: { NODE_DEBUG } });
      expect(output.match(/^express-oidc-userinfo: 503 .*: no row for \[token\]$/gm)).toHaveLength(4);
      expect(output.includes('[token] is revoked')).toBe(NODE_DEBUG === 'userinfo');
      expect(output).toContain('onResult failed (code `[token]`)');
      expect(output).not.toContain('s3cret');
    },
  );

  it('says in one line what a 200 read, with names only', { tags: 'process' }, async () => {
    const script = `
      const { COMMON_FIELDS, createUserInfoRouter } = require('./dist');
      const user = {
        id: 7, firstName: 's3cret', lastName: null, nick: 's3cret', avatar: 's3cret', language: 's3cret', phone: 's3cret',
        emails: [{ address: 's3cret@example.com' }], 'email:confirmed': 1, 's3cret-token': 1, get teams() { throw new Error(); },
        's3cret@example.com': 1, 'Jane s3cret': 1, 'jane.s3cret': 1, 's3cret\\n': 1, 's3cret15555550100': 1,
      };
      const router = createUserInfoRouter({
        verifyToken: () => ({ sub: 'u1', scope: 'openid profile email' }),
        findUser: () => user,
        fields: { ...COMMON_FIELDS, name: (row) => row.nick },
        requestId: () => 'r1',
      });
      require('supertest')(require('express')().use(router)).get('/oauth2/userinfo').auth('s3cret-token', { type: 'bearer' }).end();`;
    const [debug, plain] = await Promise.all(
      ['userinfo', ''].map((NODE_DEBUG) => run(process.execPath, ['-e', script], { env: { NODE_DEBUG } })),
    );
    expect(debug.replace(/^USERINFO \d+: /, '')).toBe(
      '200 for request `r1`: sent [`sub`, `name`, `given_name`]; ' +
        'no value for [`middle_name`, `family_name`, `picture`, `locale`, `email`, `email_verified`]; ' +
        'fields not read [`id`, `avatar`, `language`, `emails`, `email:confirmed`, `teams`]\n',
    );
    expect(plain).toBe('');
  });

  it('finds a token wherever it was sent', () => {
    const req = { url: '/?access_token=query', headers: { authorization: 'Bearer  header', dpop: 'proof' } };
    expect(findAllTokens(req, ['form', '', {}])).toEqual(['header', 'proof', 'form', 'query']);
    expect(findAllTokens({ url: '/', headers: {} })).toEqual([]);
    const joined = { authorization: 'Basic first, Bearer sec,ond' };
    expect(findAllTokens({ url: '/', headers: joined })).toEqual(['first', 'sec,ond']);
  });

  it('has the messages under NODE_DEBUG=userinfo only, without the token', { tags: 'process' }, async () => {
    const script = `
      const { createUserInfoRouter } = require('./dist');
      const fail = (what) => { throw new Error(what + ' s3cret', { cause: new Error('column "emial"\\ndoes not exist') }); };
      const hooks = { verifyToken: () => ({ sub: 'u1', scope: 'openid' }), findUser: () => fail('lookup') };
      const app = require('express')()
        .use('/a', createUserInfoRouter(hooks))
        .use('/b', createUserInfoRouter({ resolveProject: () => fail('project'), onResult: () => fail('result') }));
      const server = app.listen(0, '127.0.0.1', async () => {
        const url = (prefix) => 'http://127.0.0.1:' + server.address().port + prefix + '/oauth2/userinfo';
        await fetch(url('/a'), { method: 'POST', body: new URLSearchParams({ access_token: 's3cret' }) });
        await fetch(url('/b'), { headers: { authorization: 'Bearer s3cret' } });
        server.close().closeAllConnections();
      });`;
    const [debug, plain] = await Promise.all(
      ['userinfo', ''].map((NODE_DEBUG) => run(process.execPath, ['-e', script], { env: { NODE_DEBUG } })),
    );
    for (const what of ['lookup', 'project', 'result'])
      expect(debug).toContain(
        `\n  caused by Error: ${what} [token]\n  caused by Error: column "emial"\\u000adoes not exist\n`,
      );
    expect(debug).not.toMatch(/s3cret|NODE_DEBUG/);
    expect(plain).toContain('findUser threw');
    expect(plain).not.toMatch(/s3cret|emial/);
  });
});
