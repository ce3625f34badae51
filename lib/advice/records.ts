// Looks for the mistakes in a record that still give a 200. It calls no getter, which could load a relation.
import { types } from 'util';
import { ADDRESS_MEMBERS } from '../claims/address';
import { COMMON_FIELDS, sourceOf } from '../claims/fields';
import { STANDARD_CLAIMS } from '../claims/rules';
import { type ClaimTable, hasEmptyFields, knownFieldsOf } from '../claims/table';
import { type Fields, isEmptyOrMethod } from '../claims/values';
import { columnsOf } from '../support/columns';
import { peek } from '../support/peek';
import { hasPlainPrototype } from '../support/prototypes';
import { quote } from '../support/text';
import { foldName } from '../support/spelling';
import { isOneOf } from '../support/objects';
import type { Warnings } from './warnings';
import { warnAboutCustomClaim } from './claims';
import { nonThrowing } from './non-throwing';
import { type ServedRecord, warnAboutUnreadFields } from './unread-fields';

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

/** An address row's ids and timestamps, which no one expects in the claim. */
const METADATA_COLUMN = /^(_|\$|id$|created|updated|deleted)|(_id|Id)$/;

/** Folded names of a record's id. */
const ID_NAMES = COMMON_FIELDS.sub.map(foldName);

/** Warns about a record that seems to be no user, or to be misread. */
export const warnAboutRecord = nonThrowing((warnings: Warnings, served: ServedRecord) => {
  const { user, rules, claims } = served;
  warnAboutUnreadFields(warnings, served);
  for (const { name, isCustom } of rules) {
    if (isCustom && Object.hasOwn(claims, name))
      warnAboutCustomClaim(warnings, served.table, name, claims[name]);
  }
  // A lookup may read no column at all when no claim is released.
  if (rules.length === 0) return;
  const isSpreadModel = columnsOf(user) !== user && hasPlainPrototype(user);
  if (isSpreadModel) {
    warnings.emit('USERINFO_EMPTY_RECORD', 'spread', SPREAD_MODEL_MESSAGE);
    return;
  }
  const problem = describeEmptyRecord(user) ?? describeUnreadRecord(served) ?? describeRowOfNulls(served);
  if (problem) warnings.emit('USERINFO_EMPTY_RECORD', problem, `findUser's record gave no claim: ${problem}`);
});

function describeEmptyRecord(user: Fields): string | undefined {
  const parent: unknown = Object.getPrototypeOf(user);
  // A class's getters and a proxy's traps may give fields that are not listed.
  if ((parent && Object.getPrototypeOf(parent)) || types.isProxy(user) || Object.keys(user).length > 0)
    return undefined;
  return "it has no field at all, as Redis's HGETALL gives for a deleted user. Return null for a missing user.";
}

function describeUnreadRecord({ table, user, rules, claims }: ServedRecord): string | undefined {
  if (rules.some(({ name }) => Object.hasOwn(claims, name))) return undefined;
  const has = (name: string): boolean => name in user && typeof peek(user, name) !== 'function';
  const hasClaimName = ['sub', ...STANDARD_CLAIMS.keys(), ...table.rules.map(({ name }) => name)].some(has);
  const wrapper = hasClaimName || has('id') ? undefined : WRAPPERS.find(has);
  if (wrapper)
    return `it has "${wrapper}", so it may be a wrapper. Return the user itself, or null if there is none.`;
  if (!hasClaimName && !table.fields && Object.keys(user).length > 0)
    return "none of its fields has a claim's name. Set fields, such as COMMON_FIELDS, to say where the claims are.";

  const isUser =
    [...COMMON_FIELDS.sub, ...knownFieldsOf(table)].some(has) || idFieldsOf(table, user).length > 0;
  // A proxy's traps may give fields that it does not list.
  if (isUser || hasEmptyFields(table) || types.isProxy(user)) return undefined;
  return "it has neither an id nor a field that a claim is read from, so it may be no user, such as a driver's own object. Return the user's row, or null if there is none.";
}

function describeRowOfNulls({ table, user, rules, claims }: ServedRecord): string | undefined {
  // A function in `fields` can make a claim of nothing, so only a claim from a named field shows a user.
  const isFromField = (name: string): boolean => typeof sourceOf(name, table.fields ?? {}) !== 'function';
  if (rules.some(({ name }) => Object.hasOwn(claims, name) && isFromField(name))) return undefined;
  const columns = columnsOf(user);
  const ids = idFieldsOf(table, columns);
  const isNull = (name: string): boolean => isEmptyOrMethod(peek(columns, name));
  if (ids.length === 0 || hasEmptyFields(table) || ![...ids, ...knownFieldsOf(table)].every(isNull))
    return undefined;
  return 'its id and all the fields that claims are read from are null, as an outer join or an aggregate gives for a deleted user. Return null for a missing user.';
}

function idFieldsOf({ fields = {} }: ClaimTable, columns: Fields): string[] {
  const ownNames: unknown[] = [sourceOf('sub', fields)].flat();
  return Object.keys(columns).filter((name) => ownNames.includes(name) || ID_NAMES.includes(foldName(name)));
}

/** Warns about an address whose parts have other names than the standard ones. */
export const warnAboutAddress = nonThrowing((warnings: Warnings, table: ClaimTable, address: Fields) => {
  const isSettled = 'address' in (table.fields ?? {}) || hasEmptyFields(table);
  if (isSettled || warnings.has('USERINFO_UNMAPPED_FIELD', 'address')) return;
  const others = Object.keys(columnsOf(address)).filter(
    (name) => !isOneOf(ADDRESS_MEMBERS, name) && !METADATA_COLUMN.test(name),
  );
  if (others.length === 0) return;
  // The keys of a JSON column can be a user's own text, so only those that look like a column are shown.
  const shown = quote(others.filter((name) => /^[a-z]\w{0,30}$/i.test(name)));
  warnings.emit(
    'USERINFO_UNMAPPED_FIELD',
    'address',
    `An address has fields that were not sent: ${shown}. In fields, give address a function that returns ${ADDRESS_MEMBERS.join(', ')}.`,
  );
});

/** Warns about a claim whose value could not be read. */
export const warnAboutInvalidClaim = nonThrowing((warnings: Warnings, name: string, reason: string) => {
  const fix = 'Mend the record, or convert the value with a function in fields.';
  warnings.emit('USERINFO_INVALID_CLAIM', name, `The claim "${name}" was left out: ${reason}. ${fix}`);
});
