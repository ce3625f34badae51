import PostgresAdapter from '@auth/pg-adapter';
import { describe, expect, it, vi } from 'vitest';
import { mapScopesToClaims } from '../../../lib';
import { key } from '../../helpers/endpoint';
import { checkStoreRecipe } from '../../helpers/recipe-checks';
import { deadPool } from '../helpers/postgres';
import { hosted, json } from '../../helpers/remote';
import { blocksOf, samplesOf, serveSampleOf } from '../../helpers/samples';

const ID = '0b9f4c1e-7d2a-4c3b-9e8f-1a2b3c4d5e6f';
const EMAIL = 'jane@example.com';
const PHONE = '+15555550100';
const PICTURE = 'https://example.com/jane.png';
const NAMES = { name: 'Jane Doe', given_name: 'Jane', family_name: 'Doe' };
const CONTACT = { email: EMAIL, email_verified: true, phone_number: PHONE, phone_number_verified: false };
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
function stytchNames() {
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
  return serveSampleOf(page, heading, {
    ...setUp,
    edit: (code) => code + blocksOf(page).get('3. Mount the router'),
  });
}

// `connect` gives the names that a recipe needs, for a store that holds `user`. `refused` lists changes to that user:
// those that disable them, and those that take their status away.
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
    async connect(user) {
      const url = `https://test.stytch.com/v1/b2b/organizations/members/dangerously_get/${ID}`;
      await hosted({ [url]: route(user, { error_type: 'member_not_found' }, (member) => ({ member })) });
      return stytchNames();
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
        { phone_number: '+1', verified: true },
      ],
    },
    claims: { ...NAMES, ...CONTACT, picture: PICTURE, locale: 'en-GB' },
    unverified: { emails: [{ email: EMAIL }], providers: [] },
    refused: [{ status: 'pending' }, { status: undefined }],
    served: [{ is_locked: true }],
    outageStatus: 503,
    async connect(user) {
      await hosted({
        [`https://test.stytch.com/v1/users/${ID}`]: route(user, { error_type: 'user_not_found' }),
      });
      return stytchNames();
    },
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

samplesOf(
  'docs/stores.md',
  (serve) => {
    async function ask(heading, { modules, ...names }, sub) {
      const scope = 'openid profile email phone';
      const { call, events, given } = await (heading.startsWith('Stytch') ? serveStytch : serve)(heading, {
        names,
        modules,
        edit: STORES[heading].edit,
      });
      const { status, json } = await call({ token: await key.sign({ sub, scope }) });
      expect(events[0].invalidClaims).toEqual([]);
      // As the testing page says, the mapper gives the same for the recipe's record.
      if (status === 200)
        expect(mapScopesToClaims(await given.findUser(sub, {}), scope, { fields: given.fields })).toEqual(
          json,
        );
      return { status, json };
    }

    describe.each(Object.entries(STORES))(
      'the recipe for %s',
      (heading, { user, claims, unverified, refused = [], served = [], outageStatus, cannot, connect }) => {
        const answerFor = async (stored, sub = ID) => ask(heading, await connect(stored), sub);

        it('serves the claims', async () =>
          expect((await answerFor(user)).json).toEqual({ sub: ID, ...claims }));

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
  { runElsewhere: ['PostgreSQL', 'Mongoose', 'SQLite', 'MySQL', 'Prisma 2'] },
);

// The two stores and the last step run above. spec/recipes/issuers.spec.ts runs the first step.
samplesOf('docs/from-stytch.md', () => {}, {
  runElsewhere: ['1. Verify the tokens', 'Stytch User', 'Stytch Member', '3. Mount the router'],
});
