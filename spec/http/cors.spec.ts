import cors from 'cors';
import { expect, it } from 'vitest';
import { mount } from '../helpers/endpoint';

const origin = 'https://app.example.com';
const corsOf = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /^(access-control-|vary)/.test(name)));

it('lets any origin send a token or a proof, never with credentials', async () => {
  const res = await (await mount()).call({ method: 'OPTIONS', headers: { origin } });
  expect(corsOf(res)).toEqual({
    'access-control-allow-origin': '*',
    'access-control-allow-methods': 'GET, HEAD, POST, OPTIONS',
    'access-control-allow-headers': 'Authorization, Content-Type, DPoP, *',
    'access-control-max-age': '7200',
  });
});

it.each(['GET', 'OPTIONS'])('answers a %s for listed origins only', async (method) => {
  const { call } = await mount({ cors: [origin] });
  expect(corsOf(await call({ method, headers: { origin } }))).toMatchObject({
    'access-control-allow-origin': origin,
    vary: 'Origin',
  });
  for (const headers of [{ origin: `${origin}.evil.example` }, { origin: 'null' }, {}]) {
    expect(corsOf(await call({ method, headers }))).toEqual({ vary: 'Origin' });
  }
});

it.each(['GET', 'OPTIONS'])('sends no CORS header on a %s when it is off', async (method) => {
  expect(corsOf(await (await mount({ cors: false })).call({ method, headers: { origin } }))).toEqual({});
});

it('keeps what the host has set, and adds to its lists', async () => {
  const before = (app) =>
    app.use(cors({ origin, credentials: true, exposedHeaders: ['X-Trace', 'retry-after'] }));
  expect(corsOf(await (await mount({}, { before })).call({ headers: { origin } }))).toEqual({
    'access-control-allow-origin': origin,
    'access-control-allow-credentials': 'true',
    'access-control-expose-headers': 'X-Trace,retry-after, WWW-Authenticate, X-Request-Id',
    vary: 'Origin',
  });
});

it('extends a Vary of a million spaces, which a pattern that looks for a comma from each would take minutes for', async () => {
  let vary;
  const before = (app) =>
    app.use((req, res, next) => {
      res
        .setHeader('Vary', `Accept${' '.repeat(1e6)}x, origin`)
        .on('finish', () => (vary = res.getHeader('Vary')));
      next();
    });
  const { call } = await mount({ cors: [origin] }, { before });
  expect((await call({ headers: { origin }, maxHeaderSize: 2e6 })).status).toBe(401);
  expect(vary.replace(/ +/, ' ')).toBe('Accept x, origin');
});
