// Looks for the mistakes in a record that still give a 200. It calls no getter, which could load a relation.
import { types } from 'node:util';
import { ADDRESS_MEMBERS } from '../claims/address';
import { COMMON_FIELDS } from '../claims/fields';
import { type ClaimRule, STANDARD_CLAIMS } from '../claims/rules';
import type { ClaimTable } from '../claims/table';
import type { Claims } from '../claims/types';
import { type Fields, isEmptyAsScalar } from '../claims/values';
import { columnsOf } from '../support/columns';
import { GETTER, peek } from '../support/peek';
import { hasPlainPrototype } from '../support/prototypes';
import { quote } from '../support/quote';
import { isOneOf } from '../support/types';
import type { Warnings } from '../support/warnings';
import { warnAboutCustomClaim } from './custom-claims';
import { warnAboutInactiveUser } from './inactive-user';
import { nonThrowing } from './non-throwing';

/** For each claim, the common names that are not read without `fields`. */
const UNREAD_NAMES: ReadonlyMap<string, readonly string[]> = new Map(
  Object.entries({ ...COMMON_FIELDS, profile_picture: COMMON_FIELDS.picture }).map(([claim, names]) => [
    claim,
    names.filter((name) => name !== 'sub' && !STANDARD_CLAIMS.has(name)),
  ]),
);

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

/** Warns about a user who should not have been served, and about claims that a record seems to hold and that were not sent. */
export const warnAboutRecord = nonThrowing(
  (warnings: Warnings, table: ClaimTable, user: Fields, rules: readonly ClaimRule[], claims: Claims) => {
    const columns = columnsOf(user);
    warnAboutInactiveUser(warnings, table, columns);
    let sentStandard = false;
    for (const { name, isCustom } of rules) {
      const value = Object.hasOwn(claims, name) ? claims[name] : undefined;
      // A flag is `false` for a null field too, while the real value may be under another name.
      if ((value === undefined || value === false) && !table.fields)
        warnAboutUnmappedField(warnings, user, name);
      if (value === undefined) continue;
      if (isCustom) warnAboutCustomClaim(warnings, name, value);
      else sentStandard = true;
    }
    if (rules.length === 0) return;
    const isSpreadModel = columns !== user && hasPlainPrototype(user);
    if (isSpreadModel) {
      warnings.emit('USERINFO_EMPTY_RECORD', 'spread', SPREAD_MODEL_MESSAGE);
      return;
    }
    const problem = describeEmptyRecord(user) ?? (!sentStandard && describeUnreadRecord(table, user, claims));
    if (problem)
      warnings.emit('USERINFO_EMPTY_RECORD', problem, `findUser's record gave no claim: ${problem}`);
  },
);

function warnAboutUnmappedField(warnings: Warnings, user: Fields, claim: string): void {
  if (warnings.has('USERINFO_UNMAPPED_FIELD', claim)) return;
  const field = UNREAD_NAMES.get(claim)?.find((name) => mayHaveValue(user, name, claim));
  if (field === undefined) return;
  warnings.emit(
    'USERINFO_UNMAPPED_FIELD',
    claim,
    `The claim "${claim}" was not sent, though the record has "${field}". Set fields: COMMON_FIELDS to read it, or fields: {} to leave it out.`,
  );
}

/** Whether `field` may hold a value that the claim's own field lacks. A record with both has usually been mapped by hand. */
function mayHaveValue(user: Fields, field: string, claim: string): boolean {
  const value = peek(user, field);
  if (isEmptyAsScalar(value)) return false;
  return value === GETTER ? !(claim in user) : isEmptyAsScalar(peek(user, claim));
}

function describeEmptyRecord(user: Fields): string | undefined {
  const parent: unknown = Object.getPrototypeOf(user);
  // A class's getters and a proxy's traps may give fields that are not listed.
  if ((parent && Object.getPrototypeOf(parent)) || types.isProxy(user) || Object.keys(user).length > 0)
    return undefined;
  return "it has no field at all, as Redis's HGETALL gives for a deleted user. Return null for a missing user.";
}

function describeUnreadRecord(table: ClaimTable, user: Fields, claims: Claims): string | undefined {
  const has = (name: string): boolean => name in user;
  if ([...STANDARD_CLAIMS.keys()].some(has)) return undefined;
  if (
    Object.keys(claims).length > 1 ||
    has('sub') ||
    [...table.byScope.values()].flat().some(({ name }) => has(name))
  )
    return undefined;
  const wrapper = has('id') ? undefined : WRAPPERS.find(has);
  if (wrapper)
    return `it has "${wrapper}", so it may be a wrapper. Return the user itself, or null if there is none.`;
  return Object.keys(user).length > 0 && !table.fields
    ? "none of its fields has a claim's name. Set fields, such as COMMON_FIELDS, to say where the claims are."
    : undefined;
}

/** Warns about an address whose parts have other names than the standard ones. */
export const warnAboutAddress = nonThrowing((warnings: Warnings, { fields }: ClaimTable, address: Fields) => {
  const isSettled = fields && ('address' in fields || Object.keys(fields).length === 0);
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
