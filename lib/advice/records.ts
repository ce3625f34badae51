// Looks for the mistakes in a record that still give a 200. It calls no getter, which could load a relation.
import { types } from 'util';
import { COMMON_FIELDS, namedFieldsOf } from '../claims/fields';
import type { ServedRecord } from '../claims/map';
import { STANDARD_CLAIMS } from '../claims/rules';
import { type ClaimTable, hasEmptyFields, knownFieldsOf } from '../claims/table';
import { type Fields, isEmptyOrMethod, readText } from '../claims/values';
import { peekColumn } from '../support/columns';
import { columnsOf, hasPlainPrototype, peek } from '../support/objects';
import { createSampler } from '../support/sampling';
import { foldName } from '../support/text';
import { warnAboutCustomClaim } from './claims';
import { warnAboutInactiveUser } from './inactive-user';
import { type Inspected, warnAboutUnreadFields } from './unread-fields';
import { nonThrowing, type Warnings } from './warnings';

const SPREAD_MODEL_MESSAGE =
  "findUser's record is a spread of an ORM's model, which drops the columns. Return the model, or spread its toJSON().";

/** Members that may hold the real record. */
const WRAPPERS = [
  'data',
  'rows',
  'error',
  'user',
  'member',
  'result',
  'results',
  'value',
  'body',
  'Item',
  '_source',
];

/** Folded names of a record's id. */
const ID_NAMES = COMMON_FIELDS.sub.map(foldName);

/** A name that is not read is a mistake in the set-up, which most records show. So a sample of them is searched. */
const isDueForSearch = createSampler();

/** Warns about a record that seems to be no user, or to be misread. `projectKey` is an object that is the same for all of a project's requests. */
export const warnAboutRecord = nonThrowing((warnings: Warnings, projectKey: object, record: ServedRecord) => {
  const { table, user, rules, claims } = record;
  const served = { table, user, rules, claims, columns: Object.keys(columnsOf(user)) };
  warnAboutInactiveUser(warnings, served);
  const needsFlagWarning =
    lacksEmailFlag(record) && !warnings.has('USERINFO_UNMAPPED_FIELD', 'without email_verified');
  if ((isDueForSearch(projectKey) || needsFlagWarning) && !hasEmptyFields(table))
    warnAboutUnreadFields(warnings, served);
  for (const { name, isCustom } of rules) {
    if (isCustom && Object.hasOwn(claims, name)) warnAboutCustomClaim(warnings, table, name, claims[name]);
  }
  // A lookup may read no column at all when no claim is released.
  if (rules.length === 0) return;
  const isSpreadModel = columnsOf(user) !== user && hasPlainPrototype(user);
  if (isSpreadModel) {
    warnings.emit('USERINFO_EMPTY_RECORD', 'spread', SPREAD_MODEL_MESSAGE);
    return;
  }
  const problem = describeEmptyRecord(served) ?? describeUnreadRecord(served) ?? describeRowOfNulls(served);
  if (problem) warnings.emit('USERINFO_EMPTY_RECORD', problem, `findUser's record gave no claim: ${problem}`);
});

/** This may be true of a single record, so it is not left to the sample. */
function lacksEmailFlag({ rules, claims }: ServedRecord): boolean {
  return (
    'email' in claims && !('email_verified' in claims) && rules.some(({ name }) => name === 'email_verified')
  );
}

function describeEmptyRecord({ user, columns }: Inspected): string | undefined {
  const parent: unknown = Object.getPrototypeOf(user);
  // A class's getters and a proxy's traps may give fields that are not listed.
  if (columns.length > 0 || (parent && Object.getPrototypeOf(parent)) || types.isProxy(user))
    return undefined;
  return "it has no field at all, as Redis's HGETALL gives for a deleted user. Return null for a missing user.";
}

function describeUnreadRecord({ table, user, columns, rules, claims }: Inspected): string | undefined {
  if (rules.some(({ name }) => Object.hasOwn(claims, name))) return undefined;
  const has = (name: string): boolean => name in user && typeof peek(user, name) !== 'function';
  const hasClaimName = ['sub', ...STANDARD_CLAIMS.keys(), ...table.rules.map(({ name }) => name)].some(has);
  const wrapper = hasClaimName || has('id') ? undefined : WRAPPERS.find(has);
  if (wrapper)
    return `it has "${wrapper}", so it may be a wrapper. Return the user itself, or null if there is none.`;
  if (!hasClaimName && !table.fields && columns.length > 0)
    return "none of its fields has a claim's name. Set fields, such as COMMON_FIELDS, to say where the claims are.";

  const isUser =
    [...COMMON_FIELDS.sub, ...knownFieldsOf(table)].some(has) || idFieldsOf(table, columns).length > 0;
  // A proxy's traps may give fields that it does not list.
  if (isUser || hasEmptyFields(table) || types.isProxy(user)) return undefined;
  return "it has neither an id nor a field that a claim is read from, so it may be no user, such as a driver's own object. Return the user's row, or null if there is none.";
}

function describeRowOfNulls({ table, user, columns, rules, claims }: Inspected): string | undefined {
  // A function in `fields` can make a claim of nothing, so only a claim from a named field shows a user.
  if (rules.some(({ name }) => Object.hasOwn(claims, name) && namedFieldsOf(name, table.fields).length > 0))
    return undefined;
  const ids = idFieldsOf(table, columns);
  const isNull = (name: string): boolean => isEmptyOrMethod(peekColumn(user, name));
  if (ids.length === 0 || hasEmptyFields(table) || ![...ids, ...knownFieldsOf(table)].every(isNull))
    return undefined;
  return 'its id and all the fields that claims are read from are null, as an outer join or an aggregate gives for a deleted user. Return null for a missing user.';
}

function idFieldsOf({ fields }: ClaimTable, columns: string[]): string[] {
  const ownNames = namedFieldsOf('sub', fields);
  return columns.filter((name) => ownNames.includes(name) || ID_NAMES.includes(foldName(name)));
}

/** One user may have two subs, as when two accounts are linked. */
const SUBS_IN_A_ROW = 3;

/** For each project, the id of the latest record, and the subs that have got it since any other record was served. */
const streaks = new WeakMap<object, { readonly id: string | undefined; readonly subs: string[] }>();

/** Warns when a lookup seems to ignore `sub`, and so sends one user's data to everyone. */
export const warnAboutSameRecord = nonThrowing(
  (warnings: Warnings, projectKey: object, sub: string, user: Fields) => {
    const columns = columnsOf(user);
    const id = readText(peek(columns, 'id')) ?? readText(peek(columns, '_id'));
    const streak = streaks.get(projectKey);
    if (id === undefined || id !== streak?.id) {
      streaks.set(projectKey, { id, subs: [sub] });
      return;
    }
    if (streak.subs.length >= SUBS_IN_A_ROW || streak.subs.includes(sub)) return;
    if (streak.subs.push(sub) < SUBS_IN_A_ROW) return;
    warnings.emit(
      'USERINFO_SAME_RECORD',
      'findUser',
      "findUser returned a record with the same id for three different subs in a row, so one user's data may be going to everyone. Check that its query filters by sub: some ORMs drop a filter whose value is undefined.",
    );
  },
);
