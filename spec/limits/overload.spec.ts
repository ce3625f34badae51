// How the router uses its concurrency limiters. spec/support/concurrency-limiter.spec.ts has their rules.
import { once } from 'node:events';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { JANE, key, mount, project } from '../helpers/endpoint';
import { sendRaw } from '../helpers/http';

const token = await key.sign();
const PAYLOAD = { sub: 'u1', scope: 'openid' };
const RESULTS = { verifyToken: PAYLOAD, isActive: true, findUser: JANE, mapSubject: 'p', jwtResponse: null };

/** A hook that does not end until `open` is called. */
function held(result = JANE) {
  let open;
  const opened = new Promise((resolve) => (open = () => resolve(result)));
  const hook = vi.fn(() => opened);
  return {
    hook,
    open,
    called: (count) => vi.waitFor(() => expect(hook).toHaveBeenCalledTimes(count), 10_000),
  };
}

/** Stops the timers until the test ends, and returns the function that moves them. Sockets stay real. */
function stopTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  return (ms) => vi.advanceTimersByTimeAsync(ms);
}

/** Sends a request, and returns once the router has done all that it can for it. */
async function deliver({ server, call }, init) {
  const answer = call({ token, ...init });
  await once(server, 'request');
  await new Promise(setImmediate);
  return { answer };
}

it.each(Object.entries(RESULTS))(
  'bounds %s, and lets a request past it once it is overdue',
  async (name, result) => {
    const pass = stopTimers();
    const { hook, open } = held(result);
    const endpoint = await mount({ [name]: hook, maxConcurrent: 1 });
    const late = await deliver(endpoint);
    const dropped = await deliver(endpoint);
    await pass(7500);
    expect((await dropped.answer).status).toBe(503);
    expect(endpoint.reason()).toMatch(name === 'verifyToken' ? /in verifyToken .maxC/ : /other hooks .maxC/);

    const waiting = await deliver(endpoint);
    await pass(2499);
    expect(hook).toHaveBeenCalledTimes(1);
    await pass(1000);
    expect((await late.answer).status).toBe(503);
    expect(hook).toHaveBeenCalledTimes(2);
    open();
    expect((await waiting.answer).status).toBe(200);
  },
);

it('lets 512 in by default, and serves the rest of a burst after them', async () => {
  const { hook, open, called } = held();
  const endpoint = await mount({ findUser: hook, timeoutMs: 600_000 });
  const answers = [];
  for (let count = 0; count < 520; count++) answers.push((await deliver(endpoint)).answer);
  await called(512);
  open();
  expect(new Set((await Promise.all(answers)).map(({ status }) => status))).toEqual(new Set([200]));
});

it('refuses a junk token at once while the hooks are full', async () => {
  const verifyToken = (sent) => sent === token && PAYLOAD;
  const endpoint = await mount({ verifyToken, findUser: held().hook, maxConcurrent: 1 });
  (await deliver(endpoint)).answer.catch(() => {});
  expect((await endpoint.call({ token: 'junk' })).status).toBe(401);
});

/** Sends a request, and closes its connection once the router has it. */
async function sendAndLeave({ url, server }) {
  const client = sendRaw(
    url,
    `GET /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n\r\n`,
  );
  const [, res] = await once(server, 'request');
  await new Promise(setImmediate);
  client.destroy();
  await once(res, 'close');
}

it.each([
  ['ignore the signal', () => PAYLOAD],
  ['read the signal', (_, { signal }) => !signal.aborted && PAYLOAD],
])(
  'starts no hook for a client that left the queue, and reports one 503, where hooks %s',
  async (_, verifyToken) => {
    const { hook, open } = held();
    const endpoint = await mount({ verifyToken, findUser: hook, maxConcurrent: 1 });
    const first = await deliver(endpoint);
    await sendAndLeave(endpoint);
    open();
    await first.answer;
    await endpoint.call({ token });
    expect(hook).toHaveBeenCalledTimes(2);
    expect(endpoint.events).toMatchObject([
      { status: 503, reason: expect.stringMatching(/maxConcurrent.*given up while it waited/) },
      { status: 200 },
      { status: 200 },
    ]);
  },
);

it("reports a request that was dropped after the host's own timeout had answered it", async () => {
  const before = (app) =>
    app.use((req, res, next) => {
      if (req.get('x-impatient')) setImmediate(() => res.status(504).end());
      next();
    });
  const pass = stopTimers();
  const endpoint = await mount({ findUser: held().hook, maxConcurrent: 1 }, { before });
  (await deliver(endpoint)).answer.catch(() => {});
  expect((await endpoint.call({ token, headers: { 'x-impatient': '1' } })).status).toBe(504);
  await pass(7500);
  expect(endpoint.events).toMatchObject([{ status: 503 }]);
});

it('reports the failure of a hook that started after a wait, though its client has left', async () => {
  const first = held();
  const failures = [];
  const findUser = vi
    .fn(() => new Promise((_, reject) => failures.push(reject)))
    .mockImplementationOnce(first.hook);
  const endpoint = await mount({ findUser, maxConcurrent: 1 });
  const { answer } = await deliver(endpoint);
  endpoint.server.once('request', () => setImmediate(first.open));
  await sendAndLeave(endpoint);
  await answer;
  failures[0](new Error('down'));
  await vi.waitFor(() => expect(endpoint.events.map(({ status }) => status)).toEqual([200, 500]));
});

describe.each([
  ['kept objects with ids', true, true, 'host'],
  ['new objects with ids', false, true, 'x-tenant'],
  ['new objects without ids, by domain', false, false, 'host'],
  ['kept objects without ids, on one domain', true, false, 'x-tenant'],
])('projects that are %s', (_, isKept, hasId, header) => {
  it('each have their own bound', async () => {
    const slow = held();
    const { verifyToken } = project();
    const make = (name) => ({
      ...{ projectId: hasId ? name : undefined, verifyToken, maxConcurrent: 2 },
      findUser: name === 'slow' ? slow.hook : () => JANE,
    });
    const kept = { slow: make('slow'), quick: make('quick') };
    const endpoint = await mount({
      resolveProject: ({ req }) => (isKept ? kept[req.get(header)] : make(req.get(header))),
    });
    const answers = [];
    for (let count = 0; count < 4; count++)
      answers.push((await deliver(endpoint, { headers: { [header]: 'slow' } })).answer);
    expect((await endpoint.call({ token, headers: { [header]: 'quick' } })).status).toBe(200);
    expect(slow.hook).toHaveBeenCalledTimes(2);
    slow.open();
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 200, 200, 200]);
  });
});
