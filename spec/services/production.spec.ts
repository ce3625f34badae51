import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import express from 'express';
import pg from 'pg';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { dpopClient, withProof } from '../support/dpop';
import { request, start } from '../support/http';
import { launchScript, ROOT, run } from '../support/process';
import { relayTo } from '../support/relay';
import { AUDIENCE, makeKey } from '../support/tokens';

const { DATABASE_URL, REDIS_URL, SERVICE_CONTROL } = process.env;
if (!DATABASE_URL || !REDIS_URL) throw new Error('Set DATABASE_URL and REDIS_URL, or run .ci/with-services.');

const PUBLIC_ORIGIN = 'https://userinfo.example';
const JANE = '9007199254740993';
const schema = `userinfo_${randomUUID().slice(0, 8)}`;
const key = makeKey('RS256');
const holder = await dpopClient();
const services = {};
let issuer, instances;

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

async function startInstance(TZ) {
  const instance = launchScript('examples/production/server.mts', {
    ...{ TZ, PORT: '0', HOST: '127.0.0.1', ISSUER: issuer.url, AUDIENCE, PUBLIC_ORIGIN },
    ...{
      DATABASE_URL: services.postgres.url,
      REDIS_URL: services.redis.url,
      PGOPTIONS: `-c search_path=${schema}`,
    },
  });
  const [, port] = await instance.printed(/"port":(\d+)/);
  await instance.printed(/redis_ready/);
  return Object.assign(instance, { call: (init) => request(`http://127.0.0.1:${port}`, init) });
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
  return withProof(token, await holder.prove(token, `${PUBLIC_ORIGIN}/oauth2/userinfo`));
}

const atBoth = (make) => Promise.all(instances.map(async ({ call }) => (await call(await make())).json));
const statuses = async (make) => (await atBoth(make)).map((body) => body.status_code);

beforeAll(async () => {
  const app = express()
    .get('/.well-known/openid-configuration', (req, res) =>
      res.json({ issuer: issuer.url, jwks_uri: `${issuer.url}/jwks` }),
    )
    .get('/jwks', (req, res) => res.json({ keys: [key.jwk] }));
  issuer = await start(createServer(app));
  await sql(`CREATE SCHEMA ${schema}`);
  await sql(readFileSync(`${ROOT}/examples/production/schema.sql`, 'utf8'));
  await sql(`
    INSERT INTO clients (id) VALUES ('app'), ('retired');
    INSERT INTO users VALUES
      (${JANE}, 'Jane Doe', 'jane@example.com', true, '1990-03-04', 12345, '2024-01-02 08:34:05.9+05:30', false),
      (2, NULL, 'new@example.com', false, NULL, NULL, '2024-01-02 03:04:05Z', false),
      (3, 'Disabled', NULL, NULL, NULL, NULL, now(), true)`);
  services.postgres = await control('postgres', DATABASE_URL, 5432);
  services.redis = await control('redis', REDIS_URL, 6379);
  instances = await Promise.all(['Pacific/Auckland', 'America/Los_Angeles'].map(startInstance));
});

afterAll(async () => {
  await Promise.all((instances ?? []).map((instance) => instance.stop('SIGKILL')));
  await sql(`DROP SCHEMA ${schema} CASCADE`);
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
  ['a revoked token', { jti: 'stolen' }, "INSERT INTO revoked_tokens VALUES ('stolen', now() + '1 hour')"],
])('refuses %s at both instances on its next request', async (_, claims, change) => {
  const token = await sign(claims);
  expect(await statuses(() => ({ token }))).toEqual([200, 200]);
  await sql(change);
  expect(await statuses(() => ({ token }))).toEqual([401, 401]);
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
});
