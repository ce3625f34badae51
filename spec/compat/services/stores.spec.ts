// The store recipes whose traps only a real server shows.
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import mongoose8 from 'mongoose';
import mongoose9 from 'mongoose9';
import { createClient } from 'redis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { COMMON_FIELDS, OIDC_SCOPES } from '../../../lib';
import { key } from '../../helpers/endpoint';
import { freePort } from '../../helpers/http';
import { launch, run } from '../../helpers/process';
import { checkStoreRecipe, expectCommonNamesToBeRead } from '../../helpers/recipe-checks';
import { relayTo } from '../helpers/relay';
import { serveSampleOf } from '../../helpers/samples';

const folder = mkdtempSync(join(tmpdir(), 'userinfo-stores-'));
afterAll(() => rmSync(folder, { recursive: true }));

async function serve(heading, names, modules, options) {
  const { call, declared, reason } = await serveSampleOf('docs/stores.md', heading, {
    names,
    modules,
    options: { scopes: OIDC_SCOPES, ...options },
  });
  const ask = async (sub) => {
    const { status, json } = await call({
      token: await key.sign({ sub, scope: 'openid profile email phone' }),
    });
    return status === 200 ? json : status;
  };
  return { ask, reason, ...declared };
}

async function startServer(command, args, ready) {
  const server = launch(command, args);
  onTestFinished(() => server.stop());
  await server.printed(ready);
  return server;
}

describe('MySQL', () => {
  let databaseUrl;
  beforeAll(async () => {
    const port = await freePort();
    const common = ['--no-defaults', `--datadir=${folder}/mysql`, `--user=${userInfo().username}`];
    await run('mariadb-install-db', common);
    const own = [
      '--bind-address=127.0.0.1',
      `--port=${port}`,
      `--socket=${folder}/mysql.sock`,
      '--skip-grant-tables',
    ];
    const server = launch('/usr/sbin/mariadbd', [...common, ...own]);
    await server
      .printed(/ready for connections/)
      .catch(async (error) => (await server.stop(), Promise.reject(error)));
    databaseUrl = `mysql://root@127.0.0.1:${port}/test`;
    return () => server.stop();
  });

  async function serveTable() {
    const { ask, mysql } = await serve('MySQL', { databaseUrl });
    onTestFinished(() => mysql.end());
    await mysql.query(
      'CREATE OR REPLACE TABLE users (id bigint, birth_date date, updated_at datetime, disabled bool)',
    );
    await mysql.query(`INSERT INTO users VALUES (1, '1990-03-14', '0000-00-00', 0), (2, '1990-00-00', NULL, 0),
      (3, NULL, NULL, 1), (4, NULL, NULL, NULL), (9007199254740992, NULL, NULL, 0)`);
    return { ask, mysql };
  }

  it('sends no wrong day', async () => {
    expect(await Promise.all(['1', '2'].map((await serveTable()).ask))).toEqual([
      { sub: '1', birthdate: '1990-03-14' },
      { sub: '2' },
    ]);
  });

  checkStoreRecipe({
    async statusesWhen(state) {
      const down = { databaseUrl: `mysql://root@127.0.0.1:${await freePort()}/app` };
      const { ask, mysql } = await (state === 'outage' ? serve('MySQL', down) : serveTable());
      if (state === 'missingColumn') await mysql.query('ALTER TABLE users DROP COLUMN disabled');
      const subs = { live: ['1', '4'], missing: ['9', '1junk', '01', '9007199254740993'], disabled: ['3'] }[
        state
      ] ?? ['1'];
      return (await Promise.all(subs.map(ask))).map((result) => (result.sub ? 200 : result));
    },
  });
});

/** A function that starts MongoDB, each time on the same port and data. */
async function prepareMongo() {
  const port = await freePort();
  const flags = [
    '--bind_ip=127.0.0.1',
    `--port=${port}`,
    `--dbpath=${mkdtempSync(join(folder, 'mongo-'))}`,
    '--nounixsocket',
  ];
  const start = () => startServer('mongod', flags, /Waiting for connections/);
  return { start, databaseUrl: `mongodb://127.0.0.1:${port}/app` };
}

it.each([
  [8, mongoose8],
  [9, mongoose9],
])('Mongoose %i reads each common name, and the first flag that has a value', async (_, mongoose) => {
  const { start, databaseUrl } = await prepareMongo();
  await start();
  const own = new mongoose.Mongoose();
  const common = Object.entries(COMMON_FIELDS).flatMap(([claim, names]) => (claim === 'sub' ? [] : names));
  const names = [...common, 'isEmailVerified', 'password_hash', 'disabled'];
  const UserModel = own.model(
    'User',
    Object.fromEntries(names.map((name) => [name, own.Schema.Types.Mixed])),
  );
  const { ask } = await serve(
    'Mongoose',
    { UserModel, databaseUrl },
    { mongoose: { __esModule: true, default: own } },
  );
  onTestFinished(() => own.disconnect());

  const claimsOf = async (record) => ask((await UserModel.create(record)).id);
  const record = { email: 'jane@example.com' };
  await expectCommonNamesToBeRead({ record, claimsOf });
  for (const [flags, flag] of [
    [{ isEmailVerified: true }, true],
    [{ emailVerifiedAt: new Date() }, true],
    [{ email_verified: '', emailVerified: null, emailVerifiedAt: new Date() }, true],
    [{ isEmailVerified: false, emailVerifiedAt: new Date() }, false],
    [{ emailVerified: '' }, false],
    [{}, false],
  ])
    expect([flags, (await claimsOf({ ...record, ...flags })).email_verified]).toEqual([flags, flag]);
});

it.each([
  [8, mongoose8, 'the user query failed'],
  [9, mongoose9, 'findUser was still running at the deadline'],
])(
  'Mongoose %i serves live users only, answers 503 while MongoDB is down, and recovers',
  async (major, mongoose, reasonWhenFrozen) => {
    const { start, databaseUrl } = await prepareMongo();
    let server = await start();
    const own = new mongoose.Mongoose().set('sanitizeFilter', true);
    expect(parseInt(own.version)).toBe(major);
    const UserModel = own.model('User', {
      name: String,
      email: String,
      password: String,
      isEmailVerified: Boolean,
      disabled: Boolean,
    });
    const { ask, reason } = await serve(
      'Mongoose',
      { UserModel, databaseUrl },
      { mongoose: { __esModule: true, default: own } },
      { timeoutMs: 5000 },
    );
    onTestFinished(() => own.disconnect());

    const jane = { name: 'Jane', email: 'jane@example.com', password: 'x', isEmailVerified: false };
    const [live, nulled, older, disabled] = (
      await UserModel.create([false, null, undefined, true].map((value) => ({ ...jane, disabled: value })))
    ).map(({ id }) => id);
    const claimsOf = (sub) => ({ sub, name: 'Jane', email: 'jane@example.com', email_verified: false });
    for (const sub of [live, nulled, older]) expect(await ask(sub)).toEqual(claimsOf(sub));
    const { id: withoutFlag } = await UserModel.create({ ...jane, isEmailVerified: undefined });
    expect(await ask(withoutFlag)).toEqual(claimsOf(withoutFlag));
    // The recipe's time limit must not hold for the app's other queries.
    expect(
      await UserModel.collection.findOne({
        _id: new own.Types.ObjectId(live),
        $where: 'sleep(2500) || true',
      }),
    ).not.toBeNull();
    for (const sub of [disabled, '0'.repeat(24), live.toUpperCase(), 'twelve bytes', '{"$ne":null}'])
      expect([sub, await ask(sub)]).toEqual([sub, 401]);

    // A reason about the query shows that the driver gave up before the router did.
    const expectOutage = async (text) => {
      for (let count = 0; count < 2; count++)
        expect([await ask(live), reason()]).toEqual([503, expect.stringContaining(text)]);
    };
    void server.stop('SIGSTOP');
    await expectOutage(reasonWhenFrozen).finally(() => server.stop('SIGKILL'));
    await expectOutage('the user query failed');
    server = await start();
    await vi.waitFor(async () => expect(await ask('0'.repeat(24))).toBe(401), {
      timeout: 60_000,
      interval: 500,
    });
  },
);

it('Redis refuses a deleted user, and answers 5xx while it is down', async () => {
  const relay = await relayTo(process.env.REDIS_URL, 6379);
  const redis = await createClient({ url: relay.url, disableOfflineQueue: true })
    .on('error', () => {})
    .connect();
  onTestFinished(() => redis.destroy());
  const { ask } = await serve('Redis', { redis });
  const id = randomUUID();
  await redis.hSet(`user:${id}`, { id, first_name: 'Jane', disabled: '0' });
  expect(await ask(id)).toEqual({ sub: id, given_name: 'Jane' });
  await redis.hSet(`user:${id}`, { email: 'jane@example.com' });
  expect((await ask(id)).email_verified).toBe(false);
  await redis.hSet(`user:${id}`, { emailVerified: '1' });
  expect((await ask(id)).email_verified).toBe(true);
  await redis.del(`user:${id}`);
  expect(await ask(id)).toBe(401);
  relay.stop();
  expect(await ask(id)).toBe(500);
});

it('LDAP takes the first of several values, and serves again after a restart', async () => {
  const [jane, john] = [randomUUID(), randomUUID()];
  const BASE = 'dc=example,dc=com';
  const [config, entries] = [`${folder}/slapd.conf`, `${folder}/entries.ldif`];
  const lines = (text) => `${text.replace(/^ +/gm, '').trim()}\n`;
  writeFileSync(
    config,
    lines(`
      ${['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
      modulepath /usr/lib/ldap
      moduleload back_mdb
      moduleload ppolicy
      database mdb
      suffix "${BASE}"
      rootdn "cn=userinfo,${BASE}"
      rootpw secret
      directory ${folder}
      access to attrs=pwdAccountLockedTime by * none
      access to * by * read`),
  );
  const person = (uid, id) =>
    `dn: uid=${uid},ou=people,${BASE}\nobjectClass: inetOrgPerson\nentryUUID: ${id}\nsn: Doe`;
  writeFileSync(
    entries,
    lines(`
      dn: ${BASE}\nobjectClass: domain\n
      dn: ou=people,${BASE}\nobjectClass: organizationalUnit\n
      ${person('jane', jane)}\ncn: Jane Doe\ncn: J. Doe\nmobile: +15555550100\nmobile: +15555550101\n
      ${person('john', john)}\ncn: John Doe\npwdAccountLockedTime: 000001010000Z`),
  );
  await run('/usr/sbin/slapadd', ['-f', config, '-l', entries]);
  const ldapUrl = `ldap://127.0.0.1:${await freePort()}`;
  async function start() {
    const server = await startServer(
      '/usr/sbin/slapd',
      ['-f', config, '-h', ldapUrl, '-d', 'none'],
      /slapd starting/,
    );
    await vi.waitFor(() => run('bash', ['-c', `: </dev/tcp/127.0.0.1/${new URL(ldapUrl).port}`]), 10_000);
    return server;
  }

  const server = await start();
  const { ask } = await serve('LDAP', { ldapUrl, ldapPassword: 'secret' });
  const claims = { sub: jane, name: 'Jane Doe', family_name: 'Doe', phone_number: '+15555550100' };
  expect([await ask(jane), await ask(john)]).toEqual([claims, 401]);
  await server.stop();
  expect(await ask(jane)).toBe(500);
  await start();
  expect(await Promise.all(Array(8).fill(jane).map(ask))).toEqual(Array(8).fill(claims));
});
