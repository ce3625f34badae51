// A host under a real tracer, which has to load before Express. It prints the spans of concurrent requests, one for each path.
const [tracer, ...paths] = process.argv.slice(2);
const { SpanKind, trace } = require('@opentelemetry/api');

const tracers = {
  opentelemetry() {
    const {
      InMemorySpanExporter,
      NodeTracerProvider,
      SimpleSpanProcessor,
    } = require('@opentelemetry/sdk-trace-node');
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { ExpressInstrumentation } = require('@opentelemetry/instrumentation-express');
    const exporter = new InMemorySpanExporter();
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
    require('@opentelemetry/instrumentation').registerInstrumentations({
      instrumentations: [new HttpInstrumentation(), new ExpressInstrumentation()],
    });
    return () =>
      exporter
        .getFinishedSpans()
        .filter(({ kind }) => kind === SpanKind.SERVER)
        .map((span) => ({
          name: span.name,
          route: span.attributes['http.route'],
          traceId: span.spanContext().traceId,
        }));
  },
  sentry() {
    const Sentry = require('@sentry/node');
    const spans = [];
    Sentry.init({
      dsn: 'http://key@127.0.0.1/1',
      transport: () => ({ send: async () => ({}), flush: async () => true }),
      tracesSampleRate: 1,
      defaultIntegrations: false,
      integrations: [Sentry.httpIntegration(), Sentry.expressIntegration()],
      beforeSendTransaction({ transaction, contexts }) {
        spans.push({
          name: transaction,
          route: contexts.trace.data['http.route'],
          traceId: contexts.trace.trace_id,
        });
        return null;
      },
    });
    return () => spans;
  },
};

const finished = tracers[tracer]();
const { createServer } = require('node:http');
const { setTimeout } = require('node:timers/promises');
const express = require('express');
const { createUserInfoRouter } = require('./dist');

// Each request's token is its path's position. No lookup ends before all have started, so the requests overlap.
const traceIds = paths.map(() => ({}));
const noteTrace = (hook, index) => (traceIds[index][hook] = trace.getActiveSpan()?.spanContext().traceId);
const lookups = [];
const router = createUserInfoRouter({
  projectId: 'p1',
  verifyToken: async (token) => (noteTrace('verifyToken', token), { sub: token, scope: 'openid' }),
  findUser(sub) {
    noteTrace('findUser', sub);
    return new Promise((resolve) => {
      if (lookups.push(resolve) === paths.length) for (const end of lookups) end({});
    });
  },
  onResult: ({ sub }) => noteTrace('onResult', sub),
});
const server = createServer(express().use('/auth', router)).listen(0, '127.0.0.1', async () => {
  const origin = `http://127.0.0.1:${server.address().port}`;
  const ask = (path, index) => fetch(origin + path, { headers: { authorization: `Bearer ${index}` } });
  await Promise.all(paths.map(async (path, index) => (await ask(path, index)).text()));
  // A tracer that records nothing makes the spec fail after ten seconds, instead of hanging it.
  for (let tries = 0; tries < 1000 && finished().length < paths.length; tries++) await setTimeout(10);
  console.log(
    JSON.stringify({ spans: finished(), traceIds, express: require('express/package.json').version }),
  );
  process.exit();
});
