import dayjs from 'dayjs';
import { DateTime } from 'luxon';
import { Temporal } from 'temporal-polyfill';
import { expect, it } from 'vitest';
import { warning, warningsFor, withRecords } from '../helpers/warnings';

const past = new Date(Date.now() - 86_400_000);
const future = new Date(Date.now() + 86_400_000);

it.each([
  ...['suspended', 'DEACTIVATED', 'Inactive', 'banned', 'disabled', 'deleted   '].map((word) => [
    'status',
    word,
  ]),
  ['state', 'blocked'],
  ['account_status', 'suspended'],
  ['userState', 'inactive'],
  ['suspendedAt', past],
  ['is_suspended', 1],
  ['deactivated', true],
  ['deactivated_on', '2024-01-02'],
  ['accountDisabled', true],
  ['accountEnabled', false],
  ['is_account_active', 0],
  ['__deleted', true],
  ['banned_until', Infinity],
  ['banned_until', future],
  ['banned_until', '9999-12-31T00:00:00Z'],
  ['suspended_till', future.toISOString()],
  ['banExpires', future.getTime()],
  ['suspensionEndsAt', Math.floor(future.getTime() / 1000)],
  ...[dayjs(past), DateTime.fromJSDate(past), Temporal.Instant.from(past.toISOString())].map((time) => [
    'deletedAt',
    time,
  ]),
])('warns of %s: %o', async (field, value) => {
  expect(await warningsFor(withRecords({ id: 1, [field]: value }))).toEqual([
    warning('INACTIVE_USER', `"${field}"`),
  ]);
});

it.each([
  ...['offline', 'active', 'away', 'pending', 'not suspended', 0, null].map((status) => ({ status })),
  { subscriptionStatus: 'inactive', billing_state: 'suspended', newsletterStatus: 'disabled' },
  { twoFactorEnabled: false, notificationsDisabled: true, lastActiveAt: past },
  { state: 'Ohio', suspended: false, suspendedAt: null, accountEnabled: true },
  { banned_until: past },
  { banned_until: null, banExpires: 0, suspended_till: '0000-00-00 00:00:00' },
  { banned: true, banExpires: past },
  { disabled: true, disabled_until: past },
  { suspended: false, suspendedAt: past },
  { suspended_at: past, suspended_till: past, status: 'suspended' },
  { locked_until: future, bannerExpires: future, trialEndsAt: future },
])('stays silent for %o', async (members) => {
  expect(await warningsFor(withRecords({ id: 1, ...members }))).toEqual([]);
});

it.each([
  [{ banned: true, suspendedUntil: past, blocked: false }, ['banned']],
  [{ banned: true, bannedAt: 0 }, ['banned']],
  [{ banned: false, banned_until: future }, ['banned_until']],
  [{ banned: true, banExpires: null }, ['banned']],
  [{ banned: true, banExpires: future }, ['banned', 'banExpires']],
  [{ deletedAt: past, banned: true, banExpires: past }, ['deletedAt']],
  [{ banned_until: past, suspended_till: future }, ['suspended_till']],
])('tells a ban that has ended from the rest of %o', async (members, fields) => {
  expect(await warningsFor(withRecords({ id: 1, ...members }))).toEqual(
    fields.map((field) => warning('INACTIVE_USER', `"${field}"`)),
  );
});

it('warns with empty fields too, which say nothing about who may be served', async () => {
  expect(await warningsFor(withRecords({ disabled: true }, { fields: {} }))).toEqual([
    warning('INACTIVE_USER', '"disabled"'),
  ]);
});
