import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import express from 'express';
import pg from 'pg';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { dpopClient, withProof } from '../../helpers/dpop';
import { request, start } from '../../helpers/http';
import { launchScript, ROOT, run } from '../../helpers/process';
import { startPgBouncer } from '../helpers/pgbouncer';
import { relayTo } from '../helpers/relay';
import { AUDIENCE, makeKey } from '../../helpers/tokens';
import { copyExamples } from '../helpers/example-copy';

const examples = copyExamples();

const { DATABASE_URL, REDIS_URL, SERVICE_CONTROL } = process.env;
if (!DATABASE_URL || !REDIS_URL) throw new Error('Set DATABASE_URL and REDIS_URL, or run .ci/with-services.');

const HOST = 'userinfo.example';
const PUBLIC_URL = `https://${HOST}/auth`;
const TTL_MS = 1000;
const JANE = '9007199254740993';
const schema = `userinfo_${randomUUID().slice(0, 8)}`;
const key = makeKey('RS256');
const holder = await dpopClient();
const services = {};
let issuer, instances;
let keyFetches = 0;

/** Services that SERVICE_CONTROL owns are really stopped. Anyone else's are only cut off, by a relay. */
async function control(name, url, defaultPort) {
  if (!SERVICE_CONTROL) return relayTo(url, defaultPort);
  return {
    url,
    start: () => run(SERVICE_CONTROL, ['start', name]),
    stop: () => run(SERVICE_CONTROL, ['stop', name]),
  };
}

async function connect() {
  const client = new pg.Client({ connectionString: DATABASE_URL, options: `-c search_path=${schema}` });
  await client.connect();
  return client;
}

async function sql(text, values) {
  const client = await connect();
  return client.query(text, values).finally(() => client.end());
}

async function startInstance(TZ, env) {
  const instance = launchScript(`${examples}/production/server.mts`, {
    ...{ TZ, PORT: '0', HOST: '127.0.0.1', PUBLIC_URL, PROJECT_TTL_MS: String(TTL_MS) },
    ...{
      DATABASE_URL: services.postgres.url,
      REDIS_URL: services.redis.url,
      PGOPTIONS: `-c search_path=${schema}`,
    },
    ...env,
  });
  const [, port] = await instance.printed(/"port":(\d+)/);
  await instance.printed(/redis_ready/);
  const call = (init) =>
    request(`http://127.0.0.1:${port}`, { ...init, headers: { host: HOST, ...init.headers } });
  return Object.assign(instance, { call });
}

const sign = (claims) =>
  key.sign({
    iss: issuer.url,
    sub: JANE,
    jti: randomUUID(),
    scope: 'openid profile email address',
    ...claims,
  });

async function proven() {
  const token = await sign({ cnf: { jkt: holder.jkt } });
  return withProof(token, await holder.prove(token, `${PUBLIC_URL}/oauth2/userinfo`));
}

const atBoth = (make) => Promise.all(instances.map(async ({ call }) => (await call(await make())).json));
const statuses = async (make) => (await atBoth(make)).map((body) => body.status_code);

beforeAll(async () => {
  const app = express()
    .get('/.well-known/openid-configuration', (req, res) =>
      res.json({ issuer: issuer.url, jwks_uri: `${issuer.url}/jwks` }),
    )
    .get('/jwks', (req, res) => (keyFetches++, res.json({ keys: [key.jwk] })));
  issuer = await start(createServer(app));
  await sql(`CREATE SCHEMA ${schema}`);
  await sql(readFileSync(`${ROOT}/examples/production/schema.sql`, 'utf8'));
  await sql(`
    INSERT INTO projects VALUES ('main', '${issuer.url}', '${AUDIENCE}');
    INSERT INTO domains VALUES ('${HOST}', 'main');
    INSERT INTO clients VALUES ('main', 'app'), ('main', 'retired');
    INSERT INTO users VALUES
      ('main', ${JANE}, 'Jane Doe', 'jane@example.com', true, '1990-03-04', 12345, '2024-01-02 08:34:05.9+05:30', false),
      ('main', 2, NULL, 'new@example.com', false, NULL, NULL, '2024-01-02 03:04:05Z', false),
      ('main', 3, 'Disabled', NULL, NULL, NULL, NULL, now(), true)`);
  services.postgres = await control('postgres', DATABASE_URL, 5432);
  services.redis = await control('redis', REDIS_URL, 6379);
  instances = await Promise.all(
    ['Pacific/Auckland', 'America/Los_Angeles'].map((zone) => startInstance(zone)),
  );
});

afterAll(async () => {
  await Promise.all((instances ?? []).map((instance) => instance.stop('SIGKILL')));
  await sql(`DROP SCHEMA ${schema} CASCADE; ALTER ROLE CURRENT_USER RESET statement_timeout`);
  await issuer.close();
});

it.each([
  [
    JANE,
    {
      name: 'Jane Doe',
      email: 'jane@example.com',
      email_verified: true,
      birthdate: '1990-03-04',
      address: { postal_code: '12345' },
    },
  ],
  ['2', { email: 'new@example.com', email_verified: false }],
])('makes conforming claims of the columns of user %s, east and west of UTC', async (sub, claims) => {
  const body = { sub, ...claims, updated_at: 1704164645, request_id: expect.any(String), status_code: 200 };
  expect(await atBoth(async () => ({ token: await sign({ sub }) }))).toEqual([body, body]);
});

it.each(['3', '9007199254740992', '9'.repeat(19), "2' OR '1'='1"])('knows no user %s', async (sub) => {
  expect(await statuses(async () => ({ token: await sign({ sub }) }))).toEqual([401, 401]);
});

it.each([
  [
    'a deactivated client',
    { client_id: 'retired' },
    "UPDATE clients SET active = false WHERE id = 'retired'",
  ],
  [
    'a revoked token',
    { jti: 'stolen' },
    "INSERT INTO revoked_tokens VALUES ('main', 'stolen', now() + '1 hour')",
  ],
])('refuses %s at both instances on its next request', async (_, claims, change) => {
  const token = await sign(claims);
  expect(await statuses(() => ({ token }))).toEqual([200, 200]);
  await sql(change);
  expect(await statuses(() => ({ token }))).toEqual([401, 401]);
});

it('serves a new project, follows its change and its deletion within the TTL, and keeps its keys until then', async () => {
  const token = await sign({ aud: 'shop' });
  const ways = [{ path: '/v1/public/shop/oauth2/userinfo' }, { headers: { host: 'shop.example' } }];
  const everywhere = async (sent = token) => [
    ...new Set((await Promise.all(ways.map((way) => statuses(() => ({ ...way, token: sent }))))).flat()),
  ];
  const afterTtl = async (change) => (await sql(change), setTimeout(TTL_MS + 10));
  expect(await everywhere()).toEqual([404]);

  await afterTtl(`
    INSERT INTO projects VALUES ('shop', '${issuer.url}', 'shop');
    INSERT INTO domains VALUES ('shop.example', 'shop');
    INSERT INTO clients VALUES ('shop', 'app');
    INSERT INTO users (project_id, id, name) VALUES ('shop', ${JANE}, 'Another Jane')`);
  expect(await everywhere()).toEqual([200]);
  expect((await instances[0].call({ ...ways[0], token })).json.name).toBe('Another Jane');
  expect([await everywhere(await sign()), await statuses(() => ({ token }))]).toEqual([[401], [401, 401]]);

  const bound = await sign({ aud: 'shop', cnf: { jkt: holder.jkt } });
  const provenFor = (htu, { path, headers }) =>
    statuses(async () => ({ path, ...withProof(bound, await holder.prove(bound, htu), headers) }));
  expect(
    await provenFor(PUBLIC_URL + ways[0].path, { ...ways[0], headers: { host: 'any.example' } }),
  ).toEqual([200, 200]);
  expect(await provenFor('https://shop.example/auth/oauth2/userinfo', ways[1])).toEqual([200, 200]);

  const fetched = keyFetches;
  await afterTtl("UPDATE projects SET audience = audience WHERE id = 'shop'");
  expect([await everywhere(), keyFetches]).toEqual([[200], fetched]);

  await afterTtl("UPDATE projects SET audience = 'store' WHERE id = 'shop'");
  expect([await everywhere(), await everywhere(await sign({ aud: 'store' }))]).toEqual([[401], [200]]);

  await afterTtl("DELETE FROM projects WHERE id = 'shop'");
  expect(await everywhere()).toEqual([404]);
});

it('claims a key once, and for a time, and replaces a silent connection, on node-redis 4 too', async () => {
  const relay = await relayTo(REDIS_URL, 6379);
  onTestFinished(relay.stop);
  vi.doMock('redis', () => import('redis4'));
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  const store = (await import(`${examples}/production/redis.mts`)).connectRedis(relay.url);
  await vi.waitFor(() => expect(log).toHaveBeenCalledWith(expect.stringContaining('redis_ready')), 10_000);
  const name = randomUUID();
  expect([await store.claim(name, 1), await store.claim(name, 1)]).toEqual([true, false]);
  await vi.waitFor(async () => expect(await store.claim(name, 1)).toBe(true), 10_000);

  relay.silence();
  await expect(store.claim(randomUUID(), 1)).rejects.toThrow();
  relay.restore();
  await vi.waitFor(async () => expect(await store.claim(randomUUID(), 1)).toBe(true), 30_000);
  await store.close();
});

it('refuses at one instance a proof that was used at the other, even at the same moment', async () => {
  const [first, second] = [await proven(), await proven()];
  expect((await instances[0].call(first)).status).toBe(200);
  expect((await instances[1].call(first)).json.error).toBe('invalid_dpop_proof');
  expect((await statuses(() => second)).sort()).toEqual([200, 401]);
});

it.each(['redis', 'postgres'])(
  'answers 503 while %s is stopped, and recovers without a restart',
  async (name) => {
    expect(await statuses(proven)).toEqual([200, 200]);
    await services[name].stop();
    try {
      for (let count = 0; count < 3; count++) {
        for (const body of await atBoth(proven)) {
          expect(body).toMatchObject({ status_code: 503, error: 'temporarily_unavailable' });
          expect(body).not.toHaveProperty('sub');
        }
      }
    } finally {
      await services[name].start();
    }
    await vi.waitFor(async () => expect(await statuses(proven)).toEqual([200, 200]), {
      timeout: 30_000,
      interval: 200,
    });
  },
);

/** Starts an instance whose link to one service can go silent, once it has served a request. */
async function startBehindRelay(variable) {
  const relay = await relayTo(process.env[variable], variable === 'REDIS_URL' ? 6379 : 5432);
  onTestFinished(relay.stop);
  const instance = await startInstance('UTC', { [variable]: relay.url });
  onTestFinished(() => instance.stop('SIGKILL'));
  expect((await instance.call(await proven())).status).toBe(200);
  return { relay, instance };
}

const expectRecovery = (instance) =>
  vi.waitFor(async () => expect((await instance.call(await proven())).status).toBe(200), {
    timeout: 30_000,
    interval: 200,
  });

it('serves bearer requests while the link to Redis is silent, and reconnects', async () => {
  const { relay, instance } = await startBehindRelay('REDIS_URL');
  // More DPoP requests than the project's maxConcurrent.
  const withDpop = await Promise.all(Array.from({ length: 120 }, proven));
  const token = await sign();
  relay.silence();

  const refused = withDpop.map((init) => instance.call(init));
  const served = [];
  for (let count = 0; count < 20; count++) served.push((await instance.call({ token })).status);
  expect(new Set(served)).toEqual(new Set([200]));
  expect(new Set((await Promise.all(refused)).map(({ status }) => status))).toEqual(new Set([503]));
  expect(instance.output).toContain('redis_silent');
  expect(instance.output).not.toContain('deadline');

  // A connection that is opened meanwhile never ends its handshake, and must be replaced too.
  await vi.waitFor(() => expect(relay.connectionCount()).toBeGreaterThan(1), 30_000);
  expect((await instance.call(await proven())).status).toBe(503);
  relay.restore();
  await expectRecovery(instance);
});

it('keeps a healthy connection to Redis, whether it is busy or idle', async () => {
  const { relay, instance } = await startBehindRelay('REDIS_URL');
  const requests = await Promise.all(Array.from({ length: 120 }, proven));
  const answers = await Promise.all(requests.map((init) => instance.call(init)));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
  // Longer than both of the replay store's timers.
  await setTimeout(4000);
  expect([(await instance.call(await proven())).status, relay.connectionCount()]).toEqual([200, 1]);
});

it('answers 503 while the link to PostgreSQL is silent, and reconnects', async () => {
  const { relay, instance } = await startBehindRelay('DATABASE_URL');
  relay.silence();
  expect((await instance.call({ token: await sign() })).status).toBe(503);
  relay.restore();
  await expectRecovery(instance);
});

it.each([
  ['DATABASE_URL', 'no request'],
  ['DATABASE_URL', 'a request'],
  ['REDIS_URL', 'no request'],
  ['REDIS_URL', 'a request'],
])('exits on SIGTERM while the link at %s is silent, after %s', async (variable, load) => {
  const { relay, instance } = await startBehindRelay(variable);
  // This leaves several idle connections in the pool.
  await Promise.all(Array.from({ length: 20 }, async () => instance.call({ token: await sign() })));
  relay.silence();
  if (load === 'a request') expect((await instance.call(await proven())).status).toBe(503);
  let code;
  void instance.stop().then((result) => (code = result));
  await vi.waitFor(() => expect(code).toBe(0), 30_000);
});

it('answers 503 during a migration, within its pool of connections, and recovers by itself', async () => {
  const name = `migration_${schema}`;
  const instance = await startInstance('UTC', { PGAPPNAME: name });
  onTestFinished(() => instance.stop('SIGKILL'));
  const token = await sign();
  const statusOf = async () => (await instance.call({ token })).status;
  expect(await statusOf()).toBe(200);

  const migration = await connect();
  onTestFinished(() => migration.end());
  await migration.query('BEGIN; ALTER TABLE users ADD COLUMN nickname text');
  const [answers, counts] = [[], []];
  // Long enough for each connection's query to time out several times.
  for (let step = 0; step < 70; step++) {
    answers.push(statusOf(), statusOf(), statusOf());
    counts.push((await sql('SELECT 1 FROM pg_stat_activity WHERE application_name = $1', [name])).rowCount);
    await setTimeout(100);
  }
  expect(new Set(await Promise.all(answers))).toEqual(new Set([503]));
  expect(Math.max(...counts)).toBe(10);
  await migration.query('COMMIT');
  expect(await statusOf()).toBe(200);
});

it('serves from behind a PgBouncer with its default settings', async () => {
  const instance = await startInstance('UTC', {
    DATABASE_URL: await startPgBouncer(DATABASE_URL, { schema }),
    PGOPTIONS: '',
  });
  onTestFinished(() => instance.stop('SIGKILL'));
  expect((await instance.call({ token: await sign() })).json.name).toBe('Jane Doe');
});

it('logs JSON lines without tokens or personal data', async () => {
  const [instance] = instances;
  const { request_id } = (await instance.call({ token: await sign() })).json;
  await instance.printed(request_id);
  const lines = instance.output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(
    expect.objectContaining({ event: 'userinfo', requestId: request_id, status: 200 }),
  );
  expect(instance.output).not.toMatch(new RegExp(`eyJ|jane|${JANE}`, 'i'));
});

it('ends a request in flight before it exits on SIGTERM', async () => {
  const instance = await startInstance('UTC');
  const locker = await connect();
  await locker.query('BEGIN; LOCK TABLE users');
  const pending = instance.call({ token: await sign() });
  await vi.waitFor(async () => {
    expect(
      (await sql("SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'users'::regclass")).rowCount,
    ).toBe(1);
  }, 10_000);
  const exited = instance.stop();
  await instance.printed(/stopping/);
  await locker.end();
  expect((await pending).status).toBe(200);
  expect(await exited).toBe(0);
  expect(instance.output).not.toContain('connections_abandoned');
});
