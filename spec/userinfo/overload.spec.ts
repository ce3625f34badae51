// How the router uses its gates. spec/support/gate.spec.ts has their rules.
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
  'bounds %s, which counts after its answer until it ends',
  async (name, result) => {
    const pass = stopTimers();
    const { hook, open } = held(result);
    const endpoint = await mount({ [name]: hook, maxConcurrent: 1 });
    const late = await deliver(endpoint);
    await pass(10_000);
    const dropped = await deliver(endpoint);
    await pass(7500);
    expect([(await late.answer).status, (await dropped.answer).status]).toEqual([503, 503]);
    expect(endpoint.reason()).toMatch(/maxConcurrent/);

    const waiting = await deliver(endpoint);
    expect(hook).toHaveBeenCalledTimes(1);
    open();
    expect((await waiting.answer).status).toBe(200);
    expect(hook).toHaveBeenCalledTimes(2);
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

it('starts no hook for a client that left the queue, and reports nothing of it', async () => {
  const { hook, open } = held();
  const endpoint = await mount({ findUser: hook, maxConcurrent: 1 });
  const first = await deliver(endpoint);
  const client = sendRaw(
    endpoint.url,
    `GET /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n\r\n`,
  );
  const [, res] = await once(endpoint.server, 'request');
  client.destroy();
  await once(res, 'close');
  open();
  await first.answer;
  await endpoint.call({ token });
  expect([hook.mock.calls.length, endpoint.events.length]).toEqual([2, 2]);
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
