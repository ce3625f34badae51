// The router under adapters, tracers and loggers.
import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { JANE_CLAIMS, key, throwing } from '../../helpers/endpoint';
import { listen, request } from '../../helpers/http';
import { ROOT, run } from '../../helpers/process';
import { samplesOf } from '../../helpers/samples';

const requirePackage = createRequire(import.meta.url);
const token = await key.sign();
const failure = new Error('the store broke');
const failing = { findUser: throwing(failure) };

it.each(['opentelemetry', 'sentry'])(
  'has its routes named by %s, and runs the hooks of concurrent requests in their own traces',
  async (tracer) => {
    // A tracer knows Express by its folder's name, so the host gets this version under that name.
    const major = process.env.EXPRESS_MAJOR;
    const cache = join(ROOT, 'spec/compat/node_modules/.cache');
    mkdirSync(cache, { recursive: true });
    const host = mkdtempSync(join(cache, 'host-'));
    onTestFinished(() => rmSync(host, { recursive: true }));
    const copy = (from, to) => cpSync(join(ROOT, from), join(host, to), { recursive: true });
    copy(`spec/compat/node_modules/express${major === '4' ? 4 : ''}`, 'node_modules/express');
    copy('dist', 'dist');
    copy('spec/compat/helpers/traced-host.cjs', 'host.cjs');

    const paths = [
      '/auth/oauth2/userinfo',
      '/auth/v1/public/p1/oauth2/userinfo',
      '/auth/v1/public/p1/oauth2/userinfo?a=b',
    ];
    const output = await run(process.execPath, ['--no-warnings', join(host, 'host.cjs'), tracer, ...paths]);
    const { spans, traceIds, express: version } = JSON.parse(output);
    const routes = paths.map((path) => path.replace('p1', ':projectId').replace('?a=b', ''));
    expect(version[0]).toBe(major);
    expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(paths.length);
    for (const [index, route] of routes.entries()) {
      const { verifyToken: traceId, ...laterHooks } = traceIds[index];
      expect(spans).toContainEqual({ name: `GET ${route}`, route, traceId });
      expect(laterHooks).toEqual({ findUser: traceId, onResult: traceId });
    }
  },
);

samplesOf('docs/hosts.md', (serve) => {
  it('logs every failure with pino, and no personal data', async () => {
    const lines = [];
    const pino = () => requirePackage('pino')({}, { write: (line) => lines.push(line) });
    const users = {
      u1: () => ({ name: 'Jane' }),
      odd: () => ({ name: 'Jane', locale: '?' }),
      broken: throwing(Object.assign(new Error('jane@example.com'), { code: '57P01' })),
    };
    const { call } = await serve('Logging every failure', {
      modules: { pino: { pino } },
      names: { findUser: (sub) => users[sub]() },
    });
    for (const sub of Object.keys(users)) await call({ token: await key.sign({ sub }) });
    await call({ token: 'junk' });
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { level: 40, status: 200, invalidClaims: ['locale'] },
      {
        level: 50,
        status: 500,
        reason: 'findUser threw `Error` (code `57P01`)',
        code: '57P01',
        stack: expect.stringContaining('hosts.spec'),
      },
      { level: 40, status: 401, error: 'invalid_token', requestId: expect.any(String) },
    ]);
    expect(lines.join()).not.toMatch(/jane|broken|junk/i);
  });

  it("sends a 500's cause to Sentry, and no 401", async () => {
    const Sentry = requirePackage('@sentry/node');
    const sent = [];
    Sentry.init({
      dsn: 'http://key@127.0.0.1/1',
      transport: () => ({ send: async () => ({}), flush: async () => true }),
      ...{ defaultIntegrations: false, skipOpenTelemetrySetup: true, registerEsmLoaderHooks: false },
      beforeSend: (event) => (sent.push(event), null),
    });
    const { call } = await serve('Sentry', { names: failing });
    await call({ token: 'junk' });
    await call({ token });
    await Sentry.close();
    expect(sent).toMatchObject([
      { exception: { values: [{ value: failure.message }] }, extra: { reason: 'findUser threw `Error`' } },
    ]);
  });

  it("records a 500's cause in a span", async () => {
    const { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } = requirePackage(
      '@opentelemetry/sdk-trace-node',
    );
    const { trace } = requirePackage('@opentelemetry/api');
    const exporter = new InMemorySpanExporter();
    trace.setGlobalTracerProvider(
      new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
    );
    onTestFinished(() => trace.disable());
    const { call } = await serve('OpenTelemetry', { names: failing });
    await call({ token: 'junk' });
    await call({ token });
    expect(exporter.getFinishedSpans()).toMatchObject([
      {
        status: { message: 'findUser threw `Error`' },
        events: [{ attributes: { 'exception.message': failure.message } }],
      },
    ]);
  });

  it('counts answers for Prometheus', async () => {
    const { call, declared } = await serve('Prometheus');
    for (const sent of [token, token, 'junk']) await call({ token: sent });
    expect((await declared.answers.get()).values).toEqual([
      { labels: { status: 200, error: 'none' }, value: 2 },
      { labels: { status: 401, error: 'invalid_token' }, value: 1 },
    ]);
  });

  it("answers with pino-http's id, which logs our headers and no token", async () => {
    const lines = [];
    const pinoHttp = (options) => requirePackage('pino-http')(options, { write: (line) => lines.push(line) });
    const { call } = await serve('Your own request id', {
      modules: { 'pino-http': { pinoHttp } },
      before: (app) => app.disable('x-powered-by'),
    });
    const { headers } = await call({ token });
    await vi.waitFor(() => expect(lines).toHaveLength(1));
    expect(JSON.parse(lines[0])).toMatchObject({
      req: { id: headers['x-request-id'] },
      res: { headers: { 'cache-control': 'no-store' } },
    });
    expect(lines[0]).not.toContain(token);
  });

  it('keeps every header on Lambda, for events that come alone or together', async () => {
    const { declared } = await serve('Lambda', { before: (app) => app.disable('x-powered-by') });
    const invoke = (event) =>
      declared.handler(
        {
          httpMethod: 'GET',
          path: '/oauth2/userinfo',
          headers: {},
          requestContext: { identity: {} },
          ...event,
        },
        {},
      );
    const always = {
      'cache-control': 'no-store',
      'content-type': 'application/json; charset=utf-8',
      'access-control-allow-origin': '*',
    };
    const served = { statusCode: 200, headers: always, body: JSON.stringify(JANE_CLAIMS) };
    const refused = {
      statusCode: 401,
      headers: { ...always, 'www-authenticate': 'Bearer realm="userinfo"' },
    };
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    const events = [
      { headers: { Authorization: `Bearer ${token}` } },
      { httpMethod: 'POST', headers: form, body: `access_token=${token}` },
      {},
    ];
    const expected = [served, served, refused];
    for (const [index, event] of events.entries()) expect(await invoke(event)).toMatchObject(expected[index]);
    expect(await Promise.all(events.map(invoke))).toMatchObject(expected);
  });

  it('serves from a NestJS app', async () => {
    const { Logger, Module } = requirePackage('@nestjs/common');
    Logger.overrideLogger(false);
    class UsersService {
      findById = () => ({ firstName: 'Jane' });
    }
    class AppModule {}
    Module({ providers: [UsersService] })(AppModule);
    const { declared } = await serve('NestJS', { names: { AppModule, UsersService } });
    const { url } = await listen(declared.nest.getHttpServer());
    expect((await request(url, { form: `access_token=${token}` })).json).toEqual({
      sub: 'u1',
      given_name: 'Jane',
    });
  });

  it("lives behind the host's cors(), with credentials for its origins only", async () => {
    const { call } = await serve('Your own CORS');
    const from = async (origin, method) => (await call({ method, headers: { origin } })).headers;
    const allowed = {
      'access-control-allow-origin': 'https://app.example.com',
      'access-control-allow-credentials': 'true',
    };
    expect(await from('https://app.example.com', 'OPTIONS')).toMatchObject(allowed);
    expect(await from('https://app.example.com')).toMatchObject({
      ...allowed,
      'access-control-expose-headers': expect.stringContaining('WWW-Authenticate'),
    });
    expect(await from('https://other.example')).not.toHaveProperty('access-control-allow-origin');
  });

  it('verifies a token from another header', async () => {
    const { call } = await serve('A token in another header');
    const statusWith = async (value) =>
      (await call({ headers: { 'x-forwarded-access-token': value } })).status;
    expect(await Promise.all([token, 'junk', ''].map(statusWith))).toEqual([200, 401, 401]);
  });
});
