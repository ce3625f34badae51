import PostgresAdapter from '@auth/pg-adapter';
import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, mapScopesToClaims, OIDC_SCOPES } from '../../../lib';
import { EARLIER_RECIPES } from '../../helpers/docs';
import { key } from '../../helpers/endpoint';
import { checkStoreRecipe, expectCommonNamesToBeRead } from '../../helpers/recipe-checks';
import { deadPool } from '../helpers/postgres';
import { hosted, json } from '../../helpers/remote';
import { blocksOf, samplesOf, serveSampleOf } from '../../helpers/samples';

const ID = '0b9f4c1e-7d2a-4c3b-9e8f-1a2b3c4d5e6f';
const EMAIL = 'jane@example.com';
const PHONE = '+15555550100';
const PICTURE = 'https://example.com/jane.png';
const NAMES = { name: 'Jane Doe', given_name: 'Jane', family_name: 'Doe' };
const CONTACT = { email: EMAIL, email_verified: true, phone_number: PHONE, phone_number_verified: false };
const ALL_CLAIMS = Object.keys(COMMON_FIELDS);
const DOWN = Symbol('the store is down');
const MISROUTED = Symbol('the store answers with a 404 that is not about the user');

const failure = (members) => Object.assign(new Error('failed'), members);
/** A lookup that finds `user`, or does `ifMissing`. */
const lookup =
  (user, ifMissing = () => null) =>
  async (id) => {
    if (user === DOWN || user === MISROUTED) throw failure({ status: user === DOWN ? 500 : 404 });
    return user && id === ID ? user : ifMissing();
  };
/** An HTTP API that has `user`, or else answers with `notFound`. */
function route(user, notFound, wrap = (found) => found) {
  if (user === DOWN) return json({ status_code: 500 }, 500);
  if (user === MISROUTED) return json({ status_code: 404, error_type: 'project_not_found' }, 404);
  return user ? json(wrap(user)) : json({ status_code: 404, ...notFound }, 404);
}
/** Stytch's API, with a user's route and that of the client `app`. It returns the names that the recipes need. */
async function hostStytch(path, userRoute, clientRoute = json({ connected_app: { status: 'active' } })) {
  await hosted({
    [`https://test.stytch.com/v1/${path}/${ID}`]: userRoute,
    'https://test.stytch.com/v1/connected_apps/clients/app': clientRoute,
  });
  vi.stubEnv('STYTCH_SECRET', 's');
  return { projectId: 'project-test-1' };
}
const OAUTH_ACCOUNTS = [
  { profile_picture_url: '', locale: '' },
  { profile_picture_url: PICTURE, locale: 'en-GB' },
];

/** Stytch's stores are the second step of its own page, and its third step mounts them. */
function serveStytch(heading, setUp) {
  const page = 'docs/from-stytch.md';
  const blocks = blocksOf(page);
  return serveSampleOf(page, heading, {
    ...setUp,
    edit: (code) => blocks.get('2. Find the users') + code + blocks.get('3. Mount the router'),
  });
}

// `connect` gives the names that a recipe needs, for a store that holds `user`. `refused` lists changes to that user:
// those that disable them, and those that take their status away. `replaced` lists the claims that the store keeps in a place of its own.
const STORES = {
  'Stytch Member': {
    user: {
      ...{ member_id: ID, name: 'Jane Doe', email_address: EMAIL, email_address_verified: true },
      ...{ mfa_phone_number: PHONE, mfa_phone_number_verified: false, status: 'active', is_locked: false },
      oauth_registrations: OAUTH_ACCOUNTS,
    },
    claims: { name: 'Jane Doe', ...CONTACT, picture: PICTURE, locale: 'en-GB' },
    unverified: { email_address_verified: false, oauth_registrations: undefined },
    refused: [{ status: 'deleted' }, { status: undefined }],
    served: [{ is_locked: true }],
    outageStatus: 503,
    replaced: ['picture', 'phone_number', 'phone_number_verified'],
    connect(user, clientRoute) {
      const userRoute = route(user, { error_type: 'member_not_found' }, (member) => ({ member }));
      return hostStytch('b2b/organizations/members/dangerously_get', userRoute, clientRoute);
    },
  },
  'Stytch User': {
    user: {
      ...{
        user_id: ID,
        name: { first_name: 'Jane', middle_name: '', last_name: 'Doe' },
        status: 'active',
        is_locked: false,
      },
      providers: OAUTH_ACCOUNTS,
      emails: [{ email: EMAIL, verified: true }],
      phone_numbers: [
        { phone_number: PHONE, verified: false },
        { phone_number: '+1', verified: false },
      ],
    },
    claims: { ...NAMES, ...CONTACT, picture: PICTURE, locale: 'en-GB' },
    unverified: { emails: [{ email: EMAIL }], providers: [] },
    refused: [{ status: 'pending' }, { status: undefined }],
    served: [{ is_locked: true }],
    outageStatus: 503,
    replaced: ALL_CLAIMS,
    connect: (user, clientRoute) =>
      hostStytch('users', route(user, { error_type: 'user_not_found' }), clientRoute),
  },
  'Auth.js': {
    user: { id: ID, name: 'Jane Doe', email: EMAIL, emailVerified: new Date(), image: PICTURE },
    claims: { name: 'Jane Doe', email: EMAIL, email_verified: true, picture: PICTURE },
    unverified: { emailVerified: null },
    cannot: { disabled: 'deleted, never disabled', missingColumn: 'deleted, never disabled' },
    connect: (user) => ({ adapter: { getUser: lookup(user) } }),
  },
  'Better Auth': {
    user: { id: ID, name: 'Jane Doe', email: EMAIL, emailVerified: true, image: null, banned: false },
    claims: { name: 'Jane Doe', email: EMAIL, email_verified: true },
    unverified: { emailVerified: undefined, banned: null },
    refused: [{ banned: true }, { banned: undefined }],
    connect: (user) => ({
      auth: { $context: Promise.resolve({ internalAdapter: { findUserById: lookup(user) } }) },
    }),
  },
  Prisma: {
    user: { id: ID, firstName: 'Jane', email: EMAIL, emailVerifiedAt: new Date(), disabled: false },
    claims: { given_name: 'Jane', email: EMAIL, email_verified: true },
    unverified: { emailVerifiedAt: null },
    refused: [{ disabled: true }, { disabled: undefined }],
    served: [{ disabled: null }],
    edit: (code) => code.replace(/.*\n/, () => blocksOf('docs/stores.md').get('Prisma 2')),
    connect(user) {
      const findUnique = async ({ where }) => {
        if (where.id.length !== ID.length) throw failure({ code: 'P2023' });
        return lookup(user)(where.id);
      };
      return { prisma: { user: { findUnique } } };
    },
  },
  Clerk: {
    user: {
      ...{
        id: ID,
        fullName: 'Jane Doe',
        firstName: 'Jane',
        lastName: 'Doe',
        imageUrl: PICTURE,
        banned: false,
        locked: false,
      },
      primaryEmailAddress: { emailAddress: EMAIL, verification: { status: 'verified' } },
      primaryPhoneNumber: { phoneNumber: PHONE, verification: { status: 'unverified' } },
    },
    claims: { ...NAMES, ...CONTACT, picture: PICTURE },
    unverified: { primaryEmailAddress: { emailAddress: EMAIL, verification: null } },
    refused: [{ banned: true }, { banned: undefined }],
    served: [{ locked: true }],
    replaced: Object.keys(CONTACT),
    connect: (user) => ({
      clerkClient: {
        users: {
          getUser: lookup(user, () =>
            Promise.reject(failure({ status: 404, errors: [{ code: 'resource_not_found' }] })),
          ),
        },
      },
    }),
  },
  Firebase: {
    user: {
      uid: ID,
      displayName: 'Jane Doe',
      email: EMAIL,
      emailVerified: true,
      photoURL: PICTURE,
      disabled: false,
    },
    claims: { name: 'Jane Doe', email: EMAIL, email_verified: true, picture: PICTURE },
    unverified: { emailVerified: undefined },
    refused: [{ disabled: true }, { disabled: undefined }],
    connect: (user) => ({
      firebaseAuth: { getUser: lookup(user, () => Promise.reject(failure({ code: 'auth/user-not-found' }))) },
    }),
  },
  Supabase: {
    user: {
      ...{ id: ID, email: EMAIL, email_confirmed_at: '2024-01-02T03:04:05.123456Z', phone: PHONE.slice(1) },
      ...{
        banned_until: '2020-01-01T00:00:00Z',
        user_metadata: { full_name: 'Jane Doe', email_verified: true },
      },
    },
    claims: {
      name: 'Jane Doe',
      email: EMAIL,
      email_verified: true,
      phone_number: PHONE,
      phone_number_verified: false,
    },
    unverified: { email_confirmed_at: undefined, confirmed_at: '2024-01-02T03:04:05Z' },
    refused: [
      { banned_until: '2999-01-01T00:00:00Z' },
      { banned_until: 'for good' },
      { deleted_at: '2024-01-02T03:04:05Z' },
    ],
    cannot: { missingColumn: 'so a record without it is served' },
    replaced: ['name', 'picture', 'phone_number'],
    connect(user) {
      const getUserById = async (id) => {
        if (id.length !== ID.length) throw failure();
        if (user && typeof user === 'object') return { data: { user }, error: null };
        return {
          data: { user: null },
          error: failure({ status: user === DOWN ? 500 : 404, code: user ? undefined : 'user_not_found' }),
        };
      };
      return { supabase: { auth: { admin: { getUserById } } } };
    },
  },
  Redis: {
    user: { id: ID, first_name: 'Jane', email: EMAIL, email_verified: '1', disabled: '0' },
    claims: { given_name: 'Jane', email: EMAIL, email_verified: true },
    unverified: { email_verified: undefined },
    refused: [{ disabled: '1' }, { disabled: undefined }],
    connect: (user) => ({
      redis: { hGetAll: (name) => lookup(user, () => ({}))(name.replace('user:', '')) },
    }),
  },
  SCIM: {
    user: {
      ...{ id: ID, active: true, name: { formatted: 'Jane Doe', givenName: 'Jane', familyName: 'Doe' } },
      emails: [{ value: 'old@example.com' }, { value: EMAIL, primary: true }],
    },
    claims: { ...NAMES, email: EMAIL, email_verified: false },
    replaced: ALL_CLAIMS,
    refused: [{ active: false }, { active: undefined }, { id: 'another' }],
    async connect(user) {
      await hosted({
        [`https://directory.example.com/scim/v2/Users/${ID}`]: route(user, {
          schemas: ['urn:ietf:params:scim:api:messages:2.0:Error'],
        }),
      });
      return { scimToken: 't' };
    },
  },
  LDAP: {
    user: {
      dn: 'uid=jane',
      entryUUID: ID,
      cn: ['Jane Doe', 'J. Doe'],
      displayName: [],
      givenName: ['Jane'],
      sn: 'Doe',
      mail: [EMAIL, 'b@example.com'],
      mobile: [],
    },
    claims: { ...NAMES, email: EMAIL, email_verified: false },
    replaced: ALL_CLAIMS,
    refused: [{ pwdAccountLockedTime: '000001010000Z' }],
    cannot: { missingColumn: 'An entry without that attribute is served' },
    connect(user) {
      const search = async (_base, { filter }) => {
        const [, id] = /^\(&\(entryUUID=([\w-]+)\)\(!\(pwdAccountLockedTime=\*\)\)\)$/.exec(filter);
        const entry = await lookup(user)(id);
        return { searchEntries: entry && !entry.pwdAccountLockedTime ? [entry] : [], searchReferences: [] };
      };
      class Client {
        bind() {}
        unbind() {}
        search = search;
      }
      return { ldapUrl: '', ldapPassword: '', modules: { ldapts: { Client } } };
    },
  },
};

// These read only their store's own flags.
for (const [name, flags] of Object.entries({
  'Better Auth': ['email_verified'],
  Firebase: ['email_verified'],
  Supabase: ['email_verified', 'phone_number_verified'],
})) {
  const { replaced = [], ...store } = STORES[name];
  STORES[`the earlier ${name}`] = { ...store, replaced: [...replaced, ...flags] };
}
// Supabase's own name for this flag is a common one too.
STORES['the earlier Supabase'].user = { ...STORES.Supabase.user, phone_confirmed_at: undefined };

samplesOf(
  'docs/stores.md',
  (serve) => {
    const scope = 'openid profile email phone';

    function serveStore(heading, { modules, ...names }, options) {
      const setUp = { names, modules, options, edit: STORES[heading].edit };
      if (heading.startsWith('Stytch')) return serveStytch(heading, setUp);
      const [, earlier] = heading.split('the earlier ');
      return earlier ? serveSampleOf(EARLIER_RECIPES, earlier, setUp) : serve(heading, setUp);
    }

    async function ask(heading, names, sub) {
      const { call, events, given } = await serveStore(heading, names);
      const { status, json } = await call({ token: await key.sign({ sub, scope }) });
      expect(events[0].invalidClaims).toEqual([]);
      // As the testing page says, the mapper gives the same for the recipe's record.
      if (status === 200)
        expect(mapScopesToClaims(await given.findUser(sub, {}), scope, { fields: given.fields })).toEqual(
          json,
        );
      return { status, json, reason: events[0].reason };
    }

    describe.each(Object.entries(STORES))(
      'the recipe for %s',
      (
        heading,
        { user, claims, unverified, refused = [], served = [], outageStatus, cannot, replaced, connect },
      ) => {
        const answerFor = async (stored, sub = ID) => ask(heading, await connect(stored), sub);

        it('serves the claims', async () =>
          expect((await answerFor(user)).json).toEqual({ sub: ID, ...claims }));

        it('reads each common name of a claim that it does not replace, and sends no secret', async () => {
          // The store holds this object, so each record takes the place of its members.
          const stored = {};
          const { call, given } = await serveStore(heading, await connect(stored), { scopes: OIDC_SCOPES });
          const token = await key.sign({ sub: ID, scope });
          async function claimsOf(record) {
            for (const name of Object.keys(stored)) delete stored[name];
            Object.assign(stored, record);
            return (await call({ token })).json;
          }
          await expectCommonNamesToBeRead({ record: user, claimsOf, replaced, fields: given.fields });
        });

        if (unverified) {
          it('calls no email verified without evidence', async () => {
            const { json } = await answerFor({ ...user, ...unverified });
            expect([json.email, json.email_verified]).toEqual([EMAIL, false]);
          });
        }

        checkStoreRecipe({
          page: 'docs/stores.md',
          outageStatus,
          cannot,
          async statusesWhen(state) {
            const changed = (isMissing) =>
              refused
                .filter((change) => Object.values(change).includes(undefined) === isMissing)
                .map((change) => ({ ...user, ...change }));
            const states = {
              live: [user, ...served.map((change) => ({ ...user, ...change }))],
              missing: [null],
              disabled: changed(false),
              missingColumn: changed(true),
              outage: [DOWN, MISROUTED],
            };
            const statuses = [];
            for (const stored of states[state]) statuses.push((await answerFor(stored)).status);
            return statuses;
          },
        });

        // The mock APIs of the others know only the one user's URL.
        if (!/^Stytch|SCIM/.test(heading)) {
          it('answers 401 for a sub of another form', async () =>
            expect((await answerFor(user, '*)(a/../')).status).toBe(401));
        }
      },
    );

    it.each([
      [{ email_verified: '' }, false],
      [{ email_verified: '', emailVerified: '1' }, true],
      [{ email_verified: undefined, emailVerified: '' }, false],
      [{ email_verified: '0', emailVerified: '1' }, false],
    ])("Redis's fields %o give the flag %s", async (flags, flag) => {
      const { user, connect } = STORES.Redis;
      expect((await ask('Redis', connect({ ...user, ...flags }), ID)).json.email_verified).toBe(flag);
    });

    it("Stytch's User gets the first address and number that are verified", async () => {
      const { user, connect } = STORES['Stytch User'];
      const emails = ['new@example.com', EMAIL, 'third@example.com'].map((email, index) => ({
        email,
        verified: index > 0,
      }));
      const phone_numbers = ['+1', PHONE].map((phone_number, index) => ({
        phone_number,
        verified: index > 0,
      }));
      const { json } = await ask('Stytch User', await connect({ ...user, emails, phone_numbers }), ID);
      expect(json).toMatchObject({ ...CONTACT, phone_number_verified: true });
    });

    it("Stytch's User without an address or a number gets no flag", async () => {
      const { user, connect } = STORES['Stytch User'];
      const { json } = await ask(
        'Stytch User',
        await connect({ ...user, emails: [], phone_numbers: [] }),
        ID,
      );
      expect(json).toEqual({ sub: ID, ...NAMES, picture: PICTURE, locale: 'en-GB' });
    });

    describe.each(['Stytch User', 'Stytch Member'])('%s', (heading) => {
      const { user, connect } = STORES[heading];
      const error = (error_type, status_code) => json({ status_code, error_type }, status_code);

      it.each([
        ['a deleted client', error('connected_app_not_found', 404), 401, 'isActive'],
        ["a deleted client, by the error's other name", error('idp_client_not_found', 404), 401, 'isActive'],
        ['a client that is not active', json({ connected_app: { status: 'inactive' } }), 401, 'isActive'],
        ['a client without a status', json({ connected_app: {} }), 401, 'isActive'],
        ['an unknown project', error('project_not_found', 404), 503, 'project_not_found'],
        ['a wrong secret', error('unauthorized_credentials', 401), 503, 'unauthorized_credentials'],
        ['a rate limit', error('too_many_requests', 429), 503, 'too_many_requests'],
        ["a proxy's 404", (req, res) => res.writeHead(404).end('Not found'), 503, 'no answer'],
        ['a broken connection', (req, res) => res.destroy(), 503, 'no answer'],
      ])('answers for %s', async (_, clientRoute, status, reason) => {
        expect(await ask(heading, await connect(user, clientRoute), ID)).toMatchObject({
          status,
          reason: expect.stringContaining(reason),
        });
      });

      it("names the type of the lookup's error too", async () => {
        expect((await ask(heading, await connect(MISROUTED), ID)).reason).toContain('project_not_found');
      });
    });

    it.each(['Prisma', 'Supabase', 'LDAP'])(
      '%s is not asked for a uuid in upper case, which it would match',
      async (heading) => {
        expect((await ask(heading, STORES[heading].connect(DOWN), ID.toUpperCase())).status).toBe(401);
      },
    );

    it('Prisma is asked for an Int id as a number, and only in its exact spelling', async () => {
      const findUnique = vi.fn(async ({ where }) => ({
        ...where,
        email: EMAIL,
        emailVerifiedAt: null,
        disabled: null,
      }));
      const { call } = await serve('Prisma', { names: { prisma: { user: { findUnique } } } });
      const statusOf = async (sub) => (await call({ token: await key.sign({ sub }) })).status;
      for (const sub of ['07', '7.0', '7 ', '-7', '0x7', '2147483648', '9'.repeat(400), ID])
        expect(await statusOf(sub)).toBe(401);
      expect([await statusOf('7'), await statusOf('2147483647')]).toEqual([200, 200]);
      expect(findUnique.mock.calls).toEqual([7, 2147483647].map((id) => [{ where: { id } }]));
    });

    it('@auth/pg-adapter still hides an outage, as the recipe warns', async () => {
      expect((await ask('Auth.js', { adapter: PostgresAdapter(await deadPool()) }, '1')).status).toBe(401);
    });
  },
  // By sql-stores.spec.ts, by ../services/stores.spec.ts, and as an edit of Prisma's recipe above.
  { runElsewhere: ['PostgreSQL', 'Drizzle', 'Mongoose', 'SQLite', 'MySQL', 'Prisma 2'] },
);

// The two stores and the last step run above. spec/recipes/issuers.spec.ts runs the first step.
samplesOf('docs/from-stytch.md', () => {}, {
  runElsewhere: [
    '1. Verify the tokens',
    '2. Find the users',
    'Stytch User',
    'Stytch Member',
    '3. Mount the router',
  ],
});
