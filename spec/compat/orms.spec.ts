import { Collection } from '@mikro-orm/core';
import { PostgrestClient } from '@supabase/postgrest-js';
import { eq } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { boolean, date, pgTable, text, timestamp } from 'drizzle-orm/pg-core';
import knexOf from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import mongoose from 'mongoose';
import { DataTypes, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { afterAll, describe, expect, it } from 'vitest';
import { COMMON_FIELDS, mapScopesToClaims, OIDC_SCOPES } from '../../lib';
import { key, mount } from '../helpers/endpoint';
import { startPostgres } from './helpers/postgres';
import { json, remoteServer } from '../helpers/remote';
import { watchWarnings } from '../helpers/warnings';

const { db, url, pool, close } = await startPostgres(`
  CREATE TABLE users (
    id text PRIMARY KEY, "firstName" text, "lastName" text, email char(30), "emailVerified" timestamptz, "avatarUrl" text,
    phone text, "phoneVerified" boolean, "dateOfBirth" date, "updatedAt" timestamptz, "passwordHash" text);
  INSERT INTO users VALUES
    ('u1', 'Jane', 'Doe', 'jane@example.com', now(), '/7.png', '+15555550100', false, '1990-03-14', '2024-01-02 03:04:05Z', 'x')`);

const SCOPE = 'openid profile email phone';
const CLAIMS = {
  ...{
    sub: 'u1',
    given_name: 'Jane',
    family_name: 'Doe',
    picture: '/7.png',
    birthdate: '1990-03-14',
    updated_at: 1704164645,
  },
  ...{
    email: 'jane@example.com',
    email_verified: true,
    phone_number: '+15555550100',
    phone_number_verified: false,
  },
};
const COLUMNS = {
  ...{
    id: 'text',
    firstName: 'text',
    lastName: 'text',
    email: 'text',
    emailVerified: 'timestamptz',
    avatarUrl: 'text',
  },
  ...{
    phone: 'text',
    phoneVerified: 'boolean',
    dateOfBirth: 'date',
    updatedAt: 'timestamptz',
    passwordHash: 'text',
  },
};
const columns = (make) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, type]) => [name, make(type, name)]));

const timestamptz = (name) => timestamp(name, { withTimezone: true });
const table = pgTable(
  'users',
  columns((type, name) => ({ text, boolean, date, timestamptz })[type](name)),
);
const kysely = new Kysely({ dialect: new PostgresDialect({ pool }) });
const knex = knexOf({ client: 'pg', connection: url });
const sequelize = new Sequelize(url, { logging: false });
const SEQUELIZE_TYPES = {
  text: DataTypes.TEXT,
  boolean: DataTypes.BOOLEAN,
  date: DataTypes.DATEONLY,
  timestamptz: DataTypes.DATE,
};
const SequelizeUser = sequelize.define(
  'user',
  columns((type, name) => ({ type: SEQUELIZE_TYPES[type], primaryKey: name === 'id' })),
  { timestamps: false },
);
const entity = new EntitySchema({
  name: 'users',
  columns: columns((type, name) => ({ type, primary: name === 'id' })),
});
const typeorm = await new DataSource({
  type: 'postgres',
  url,
  entities: [entity],
  installExtensions: false,
}).initialize();
const MongooseUser = mongoose.model(
  'User',
  new mongoose.Schema(
    columns((type) => ({ text: String, boolean: Boolean })[type] ?? Date),
    { autoCreate: false, autoIndex: false },
  ),
);

afterAll(async () => {
  await Promise.all([knex.destroy(), sequelize.close(), typeorm.destroy()]);
  await close();
});

const selectUser = (id) => pool.query('SELECT * FROM users WHERE id = $1', [id]);
const LOOKUPS = {
  Drizzle: async (id) => (await drizzle(pool).select().from(table).where(eq(table.id, id)))[0],
  Sequelize: (id) => SequelizeUser.findOne({ where: { id } }),
  TypeORM: (id) => typeorm.getRepository(entity).findOne({ where: { id } }),
  Kysely: (id) => kysely.selectFrom('users').selectAll().where('id', '=', id).executeTakeFirst(),
  Knex: (id) => knex('users').where({ id }).first(),
  pg: async (id) => (await selectUser(id)).rows[0],
  async Mongoose(id) {
    const [row] = (await selectUser(id)).rows;
    return row && MongooseUser.hydrate(row);
  },
};

async function ask(options, sub = 'u1', scope = SCOPE) {
  const warnings = watchWarnings();
  const { call, reason } = await mount({ scopes: OIDC_SCOPES, envelope: false, ...options });
  const { status, json } = await call({ token: await key.sign({ sub, scope }) });
  return { status, json, reason: reason(), codes: [...new Set(warnings.map(({ code }) => code))] };
}

describe.each(Object.entries(LOOKUPS))('a row from %s', (_, findUser) => {
  it('gives the same claims through COMMON_FIELDS in the router and the mapper', async () => {
    expect(await ask({ findUser, fields: COMMON_FIELDS })).toEqual({ status: 200, json: CLAIMS, codes: [] });
    expect(
      mapScopesToClaims(await findUser('u1'), SCOPE, { scopes: OIDC_SCOPES, fields: COMMON_FIELDS }),
    ).toEqual(CLAIMS);
  });

  it('gives only the email, and a warning, without fields', async () => {
    const json = { sub: 'u1', email: CLAIMS.email };
    expect(await ask({ findUser })).toEqual({ status: 200, json, codes: ['USERINFO_UNMAPPED_FIELD'] });
  });

  it('is missing for a deleted user', async () => expect((await ask({ findUser }, 'gone')).status).toBe(401));
});

describe.each(['Sequelize', 'Mongoose'])("%s's model", (name) => {
  it('gets a warning when it is spread', async () => {
    const findUser = async (id) => ({ ...(await LOOKUPS[name](id)) });
    expect(await ask({ findUser, fields: COMMON_FIELDS })).toMatchObject({
      json: { sub: 'u1' },
      codes: ['USERINFO_EMPTY_RECORD'],
    });
  });

  it('gets a warning when it is spread and a claim is added', async () => {
    const findUser = async (id) => ({ ...(await LOOKUPS[name](id)), name: 'Jane' });
    expect((await ask({ findUser, fields: COMMON_FIELDS })).codes).toEqual(['USERINFO_EMPTY_RECORD']);
  });

  it('gets a warning when its user is disabled', async () => {
    const findUser = {
      Sequelize: () => sequelize.define('flagged', { disabled: DataTypes.BOOLEAN }).build({ disabled: true }),
      Mongoose: () => new mongoose.Document({ disabled: true }, new mongoose.Schema({ disabled: Boolean })),
    }[name];
    expect((await ask({ findUser, fields: {} })).codes).toEqual(['USERINFO_INACTIVE_USER']);
  });

  it('gets a warning in a custom claim', async () => {
    const findUser = async (id) => ({ groups: [{ owner: await LOOKUPS[name](id) }] });
    expect((await ask({ findUser, scopes: { groups: ['groups'] } }, 'u1', 'openid groups')).codes).toEqual([
      'USERINFO_MODEL_IN_CLAIM',
    ]);
  });
});

it("warns of MikroORM's collection in a custom claim", async () => {
  const findUser = () => ({ groups: new Collection({}, []) });
  expect(await ask({ findUser, scopes: { groups: ['groups'] } }, 'u1', 'openid groups')).toMatchObject({
    status: 200,
    codes: ['USERINFO_MODEL_IN_CLAIM'],
  });
});

it.each([
  ["pg's result", selectUser, /one row/],
  ["PGlite's result", () => db.query('SELECT 1 WHERE false'), /one row/],
  ["knex.raw's result", () => knex.raw('SELECT 1 WHERE false'), /one row/],
  ["Drizzle's list", (id) => drizzle(pool).select().from(table).where(eq(table.id, id)), /rows\[0\]/],
  ["Sequelize's findAndCountAll", (id) => SequelizeUser.findAndCountAll({ where: { id } }), /one row/],
  ['a Kysely query', () => kysely.selectFrom('users').selectAll(), /not executed/],
  ['a TypeORM query', () => typeorm.getRepository(entity).createQueryBuilder(), /not executed/],
  [
    "Supabase's result",
    async () =>
      new PostgrestClient((await remoteServer({ '/users?select=*': json([]) })).url)
        .from('users')
        .select()
        .maybeSingle(),
    /\{ data, error \}/,
  ],
  ['a fetch Response', async () => fetch((await remoteServer()).url), /HTTP response/],
])('answers 500 for %s, and says what to return', async (_, findUser, reason) => {
  expect(await ask({ findUser, fields: COMMON_FIELDS }, 'gone')).toMatchObject({
    status: 500,
    reason: expect.stringMatching(reason),
  });
});
