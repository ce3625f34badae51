// Looks for the mistakes in a record that still give a 200. It calls no getter, which could load a relation.
import { ADDRESS_MEMBERS } from '../claims/address';
import { MAX_CLAIM_DEPTH } from '../claims/custom';
import { COMMON_FIELDS } from '../claims/fields';
import { type ClaimRule, hasNoValue, STANDARD_CLAIMS } from '../claims/rules';
import type { ClaimTable } from '../claims/table';
import type { Claims } from '../claims/types';
import type { Fields } from '../claims/values';
import { GETTER, peek } from '../support/peek';
import { quote } from '../support/quote';
import { isObject, isOneOf } from '../support/types';
import type { Warnings } from '../support/warnings';
import { harmless } from './harmless';

/** For each claim, the common names that are not read without `fields`. */
const UNREAD_NAMES: ReadonlyMap<string, readonly string[]> = new Map(
  Object.entries({ ...COMMON_FIELDS, profile_picture: COMMON_FIELDS.picture }).map(([claim, names]) => [
    claim,
    names.filter((name) => name !== 'sub' && !STANDARD_CLAIMS.has(name)),
  ]),
);

/** Where Sequelize and Mongoose keep a model's columns. A spread copies these, and drops the getters. */
const MODEL_INSIDES = ['dataValues', '_doc'];

/** Members of a model of Sequelize, Mongoose, Objection, Lucid, MikroORM, Bookshelf or TypeORM's `BaseEntity`. */
const MODEL_MARKS = [
  '_previousDataValues',
  '$__',
  '$relatedQuery',
  '$attributes',
  '__helper',
  '_previousAttributes',
  'softRemove',
];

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

/** An address row's keys and times, which no one expects in the claim. */
const BOOKKEEPING = /^(_|\$|id$|created|updated|deleted)|(_id|Id)$/;

/** Warns of claims that a record seems to hold, and that were not sent. */
export const warnOfLostClaims = harmless(
  (warnings: Warnings, table: ClaimTable, user: Fields, rules: readonly ClaimRule[], claims: Claims) => {
    let sentStandard = false;
    for (const { name, isCustom } of rules) {
      const value = Object.hasOwn(claims, name) ? claims[name] : undefined;
      if (value === undefined) {
        if (!table.fields) warnOfUnmappedField(warnings, user, name);
      } else if (isCustom) warnOfModel(warnings, name, value);
      else sentStandard = true;
    }
    if (rules.length > 0 && !sentStandard)
      warnOfEmptyRecord(warnings, table, user, Object.keys(claims).length === 1);
  },
);

function warnOfUnmappedField(warnings: Warnings, user: Fields, claim: string): void {
  if (warnings.has('USERINFO_UNMAPPED_FIELD', claim)) return;
  const field = UNREAD_NAMES.get(claim)?.find((name) => mayHaveValue(user, name, claim));
  if (field === undefined) return;
  warnings.emit(
    'USERINFO_UNMAPPED_FIELD',
    claim,
    `The claim "${claim}" was not sent, though the record has "${field}". Set fields: COMMON_FIELDS to read it, or fields: {} to leave it out.`,
  );
}

/** A record that has the claim's own name as well has been mapped by hand, unless the other field is seen to have more. */
function mayHaveValue(user: Fields, field: string, claim: string): boolean {
  const value = peek(user, field);
  if (hasNoValue(value)) return false;
  return value === GETTER ? !(claim in user) : hasNoValue(peek(user, claim));
}

function warnOfEmptyRecord(warnings: Warnings, table: ClaimTable, user: Fields, isOnlySub: boolean): void {
  const has = (name: string): boolean => name in user;
  if ([...STANDARD_CLAIMS.keys()].some(has)) return;
  const warn = (cause: string, message: string): void => {
    warnings.emit('USERINFO_EMPTY_RECORD', cause, `findUser's record gave no claim: ${message}`);
  };

  if (Object.getPrototypeOf(user) === Object.prototype && MODEL_INSIDES.some(has)) {
    warn(
      'spread',
      "it is a spread of an ORM's model, which drops the columns. Return the model, or spread its toJSON().",
    );
    return;
  }
  if (
    !isOnlySub ||
    has('sub') ||
    [...table.byScope.values()].some((rules) => rules.some(({ name }) => has(name)))
  )
    return;
  const wrapper = has('id') ? undefined : WRAPPERS.find(has);
  if (wrapper !== undefined) {
    warn(
      'wrapper',
      `it has "${wrapper}", so it may be a wrapper. Return the user itself, or null if there is none.`,
    );
  } else if (!table.fields && Object.keys(user).length > 0) {
    warn(
      'names',
      "none of its fields has a claim's name. Set fields, such as COMMON_FIELDS, to say where the claims are.",
    );
  }
}

/** Warns of an address whose parts have other names than the standard ones. */
export const warnOfAddress = harmless((warnings: Warnings, { fields }: ClaimTable, address: Fields) => {
  const isSettled = fields && ('address' in fields || Object.keys(fields).length === 0);
  if (isSettled || warnings.has('USERINFO_UNMAPPED_FIELD', 'address')) return;
  const columns = MODEL_INSIDES.map((name) => peek(address, name)).find(isObject) ?? address;
  const others = Object.keys(columns).filter(
    (name) => !isOneOf(ADDRESS_MEMBERS, name) && !BOOKKEEPING.test(name),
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

/** Warns of a claim whose value could not be read. */
export const warnOfInvalidClaim = harmless((warnings: Warnings, name: string, reason: string) => {
  const fix = 'Mend the record, or convert the value with a function in fields.';
  warnings.emit('USERINFO_INVALID_CLAIM', name, `The claim "${name}" was left out: ${reason}. ${fix}`);
});

function warnOfModel(warnings: Warnings, claim: string, value: unknown): void {
  if (warnings.has('USERINFO_MODEL_IN_CLAIM', claim) || !holdsModel(value, MAX_CLAIM_DEPTH)) return;
  warnings.emit(
    'USERINFO_MODEL_IN_CLAIM',
    claim,
    `The claim "${claim}" holds an ORM's model, which is sent with all its columns. In fields, give it a function that picks what may leave.`,
  );
}

function holdsModel(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null || depth === 0) return false;
  if (Array.isArray(value)) return value.some((item) => holdsModel(item, depth - 1));
  if (MODEL_MARKS.some((name) => name in value)) return true;
  return !('toJSON' in value) && Object.keys(value).some((name) => holdsModel(peek(value, name), depth - 1));
}
