// The section on the entry /sign-in: its CPU, its queries on a large table, and what it leaves behind.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { createPostgresAdapter } from 'express-oidc-userinfo/sign-in';
import pg from 'pg';
import { claimsOf, SCOPE, subOf, times, users } from './fixtures.mjs';
import { LOAD_CORE, ROUNDS, startServer } from './harness.mjs';
import { withPostgres } from './postgres.mjs';
import { print, printRatios } from './print.mjs';
import { CLIENT } from './sign-in-contestants.mjs';

const BROWSERS = 8;
const WARM_UP_SIGN_INS = 2000;
const MEASURED_SIGN_INS = 1000;

const { client_id, client_secret } = CLIENT;
const [redirect_uri] = CLIENT.redirect_uris;
const AUTHORIZATION_PATH = `/oidc/auth?${new URLSearchParams({ client_id, redirect_uri, response_type: 'code', scope: SCOPE })}`;

const agent = new Agent({ keepAlive: true });

async function send({ port }, path, headers, form) {
  const req = request({ host: '127.0.0.1', port, path, agent, headers, method: form ? 'POST' : 'GET' });
  const [res] = await once(req.end(form && String(new URLSearchParams(form))), 'response');
  return { status: res.statusCode, headers: res.headers, body: await text(res) };
}

/** Starts a sign-in in a browser that has these cookies. Gives the code, or the text of the page at which it stops. */
async function authorize(server, cookies, path = AUTHORIZATION_PATH) {
  const { headers, body } = await send(server, path, { cookie: [...cookies.values()].join('; ') });
  for (const line of headers['set-cookie'] ?? []) cookies.set(line.split('=')[0], line.split(';')[0]);
  if (!headers.location) return body;
  const next = new URL(headers.location, 'http://127.0.0.1');
  return next.searchParams.get('code') ?? authorize(server, cookies, next.pathname + next.search);
}

/** A browser whose user is logged in. Each call of the result is a whole sign-in: a code, the tokens, and UserInfo. */
function newBrowser(server, index) {
  const sub = subOf(index);
  const cookies = new Map([['user', `user=${sub}`]]);
  const headers = {
    authorization: `Basic ${btoa(`${client_id}:${client_secret}`)}`,
    'content-type': 'application/x-www-form-urlencoded',
  };
  return async () => {
    const form = { grant_type: 'authorization_code', code: await authorize(server, cookies), redirect_uri };
    const { access_token } = JSON.parse((await send(server, '/oidc/token', headers, form)).body);
    const { body } = await send(server, '/oidc/oauth2/userinfo', { authorization: `Bearer ${access_token}` });
    deepStrictEqual(JSON.parse(body), claimsOf(sub, users.get(sub)));
  };
}

/** Calls the steps side by side, `count` times in all. */
const repeat = (count, steps) =>
  Promise.all(
    steps.map(async (step) => {
      for (let done = 0; done < count; done += steps.length) await step();
    }),
  );

/** Both servers get each sign-in at the same moment, so that noise hits them alike. */
async function compareCpu(store, databaseUrl) {
  const [ours, alone] = [`ours, ${store}`, `oidc-provider alone, ${store}`];
  const results = { [ours]: [], [alone]: [] };
  for (let round = 0; round < ROUNDS; round++) {
    const servers = await Promise.all(
      ['signIn', 'providerAlone'].map((contestant) => startServer({ contestant, databaseUrl })),
    );
    const steps = times(BROWSERS, (index) => {
      const browsers = servers.map((server) => newBrowser(server, index));
      return () => Promise.all(browsers.map((signIn) => signIn()));
    });
    const askCpu = () => Promise.all(servers.map((server) => server.ask('cpuMicroseconds')));
    await repeat(WARM_UP_SIGN_INS, steps);
    const before = await askCpu();
    await repeat(MEASURED_SIGN_INS, steps);
    const costs = (await askCpu()).map((after, index) => (after - before[index]) / MEASURED_SIGN_INS);
    results[ours].push(costs[0]);
    results[alone].push(costs[1]);
    await Promise.all(servers.map((server) => server.stop()));
  }
  printRatios(results, 'µs of CPU per sign-in', [[ours, alone]]);
}

async function measureLeftovers(databaseUrl, pool) {
  const countRows = async () => Number((await pool.query('SELECT count(*) FROM oidc_sign_in')).rows[0].count);
  await pool.query('TRUNCATE oidc_sign_in');
  const server = await startServer({ contestant: 'signIn', databaseUrl });
  const abandon = async () => strictEqual(await authorize(server, new Map()), 'the login form');
  await repeat(
    20_000,
    times(BROWSERS, (index) => (index % 4 === 0 ? abandon : newBrowser(server, index))),
  );
  print(
    'MiB of heap after 20,000 sign-ins, of which 5,000 are abandoned',
    [(await server.ask('heapBytes')) / 2 ** 20],
    1,
  );
  print('rows after them', [await countRows()], 0);

  // This stands for waiting. A request then starts the next sweep, which is due within a minute.
  await pool.query("UPDATE oidc_sign_in SET expires_at = expires_at - interval '65 minutes'");
  for (let seconds = 0; seconds < 90 && (await countRows()) > 0; seconds++) {
    await send(server, '/oidc/oauth2/userinfo', { authorization: 'Bearer unknown' });
    await setTimeout(1000);
  }
  print('rows 65 minutes later', [await countRows()], 0);
  await server.stop();
}

/** Calls each method of the adapter on a million rows, and prints how PostgreSQL runs the statements that it sends. */
async function explainQueries(pool) {
  await pool.query(`INSERT INTO oidc_sign_in (model, id_hash, payload, grant_id, expires_at)
    SELECT (ARRAY['Grant', 'AuthorizationCode', 'AccessToken', 'RefreshToken'])[n % 4 + 1], md5(n::text), repeat('x', 300),
      CASE WHEN n % 4 > 0 THEN (n / 4)::text END, now() + (n - 5000) * interval '1 second'
    FROM generate_series(1, 1000000) AS n`);
  await pool.query('ANALYZE oidc_sign_in');

  const statements = new Map();
  const Adapter = createPostgresAdapter({
    async query(sql, values) {
      statements.set(sql, values);
      // The sweep is only noted, so that its plan is made for a table that has expired rows.
      return sql.includes('ctid') ? { rows: [] } : pool.query(sql, values);
    },
  });
  const adapter = new Adapter('RefreshToken');
  await adapter.upsert('id', { grantId: 'grant' }, 60);
  for (const method of ['find', 'findByUid', 'consume', 'destroy', 'revokeByGrantId'])
    await adapter[method]('id');

  for (const [sql, values] of statements) {
    const { rows } = await pool.query(`EXPLAIN ANALYZE ${sql}`, values);
    const plan = rows.map((row) => row['QUERY PLAN']).join('\n');
    const index = /oidc_sign_in_\w+/.exec(plan)?.[0];
    if (!index || plan.includes('Seq Scan'))
      throw new Error(`This statement uses no index:\n${sql}\n${plan}`);
    const milliseconds = Number(/Execution Time: ([\d.]+)/.exec(plan)[1]);
    print(`ms on a million rows, for ${sql.split(' ')[0]} by ${index}`, [milliseconds], 2);
  }
}

export async function signIn() {
  await compareCpu('on a Map');
  await withPostgres(LOAD_CORE, async (databaseUrl) => {
    await compareCpu('on PostgreSQL', databaseUrl);
    const pool = new pg.Pool({ connectionString: databaseUrl });
    try {
      await measureLeftovers(databaseUrl, pool);
      await explainQueries(pool);
    } finally {
      await pool.end();
    }
  });
  agent.destroy();
}
