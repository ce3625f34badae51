import { format } from 'node:util';
import { expect, it, vi } from 'vitest';
import { UnavailableError } from '../../lib';
import { JANE, key, mount, throwing } from '../helpers/endpoint';
import { run } from '../helpers/process';

const token = await key.sign();

function captureLog() {
  const lines = [];
  vi.spyOn(console, 'error').mockImplementation((...args) => lines.push(format(...args)));
  return lines;
}

it('tells onResult of a success, and of claims that were left out', async () => {
  const { call, events } = await mount({
    projectId: 'p1',
    findUser: () => ({ ...JANE, email_verified: 'maybe' }),
  });
  const { json } = await call({ token });
  expect(json).not.toHaveProperty('email_verified');
  expect(events).toStrictEqual([
    {
      requestId: json.request_id,
      status: 200,
      error: undefined,
      reason: undefined,
      cause: undefined,
      projectId: 'p1',
      sub: 'u1',
      clientId: 'app',
      invalidClaims: ['email_verified'],
      durationMs: expect.any(Number),
    },
  ]);
});

it('hands onResult the cause, and then logs nothing', async () => {
  const lines = captureLog();
  const cause = new Error('pool is closed');
  for (const thrown of [cause, new UnavailableError('down', { cause })]) {
    const { call, events } = await mount({ findUser: throwing(thrown) });
    await call({ token });
    expect(events[0].cause).toBe(cause);
  }
  expect(lines).toEqual([]);
});

it.each([throwing(new Error('x')), () => Promise.reject(new Error('x')), () => new Promise(() => {})])(
  'answers the same when onResult fails (%#)',
  async (onResult) => {
    captureLog();
    expect((await (await mount({ onResult })).call({ token })).status).toBe(200);
  },
);

it('without onResult, logs a 5xx with its code and stack but not its message, and no 4xx', async () => {
  const lines = captureLog();
  const error = Object.assign(new Error(`no ${JANE.email}\n    at ${token}:1:1`), { code: '22P02' });
  const { call } = await mount({ onResult: undefined, findUser: throwing(error) });
  await call();
  await call({ token });
  expect(lines).toEqual([
    expect.stringMatching(/500 server_error .*findUser threw `Error` \(code `22P02`\)\n.*report.spec/),
  ]);
  expect(lines[0]).not.toContain(JANE.email);
  expect(lines[0]).not.toContain(token);
});

it("quotes a caller's text in a reason, on one line and cut short", async () => {
  const { call, reason } = await mount();
  await call({ token: await key.sign({ iss: `x\`\n\u001b[31m${'y'.repeat(500)}` }) });
  expect(reason()).toMatch(
    /^issuer is `x'\\u000a\\u001b\[31my{50,100}`\.\.\., expected `https:\/\/login.example.com`$/,
  );
});

it('prints the reason for a refusal under NODE_DEBUG=userinfo only', { tags: 'process' }, async () => {
  const script = `
    const app = require('express')().use(require('./dist').createUserInfoRouter({ verifyToken() {}, findUser() {} }));
    const server = app.listen(0, '127.0.0.1', async () => {
      await fetch('http://127.0.0.1:' + server.address().port + '/oauth2/userinfo');
      server.close().closeAllConnections();
    });`;
  const outputWith = (NODE_DEBUG) => run(process.execPath, ['-e', script], { env: { NODE_DEBUG } });
  expect(await outputWith('userinfo')).toMatch(/USERINFO \d+: 401 unauthorized .*: no token was sent/);
  expect(await outputWith('')).toBe('');
});

it('logs it and closes the connection when the host has broken the response', async () => {
  const lines = captureLog();
  const before = (app) => app.use((req, res, next) => ((res.end = throwing(new Error('broken'))), next()));
  const { call } = await mount({}, { before });
  await expect(call({ token })).rejects.toThrow('socket hang up');
  expect(lines).toEqual([expect.stringContaining('the response could not be written')]);
});
