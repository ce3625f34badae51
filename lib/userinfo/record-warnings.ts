// Looks for the mistakes in a record that still give a 200. It calls no getter, and changes no answer.
import { ADDRESS_MEMBERS } from '../claims/address';
import { MAX_CLAIM_DEPTH } from '../claims/custom';
import { COMMON_FIELDS } from '../claims/fields';
import { type ClaimRule, hasNoValue, STANDARD_CLAIMS } from '../claims/rules';
import type { Claims } from '../claims/types';
import type { Fields } from '../claims/values';
import { quote } from '../support/quote';
import { isObject, isOneOf } from '../support/types';
import type { Warnings } from '../support/warnings';
import type { ProjectClaims } from './project';
import { GETTER, peek } from './records';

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
export function warnOfLostClaims(
  warnings: Warnings,
  project: ProjectClaims,
  user: Fields,
  rules: readonly ClaimRule[],
  claims: Claims,
): void {
  let sentStandard = false;
  for (const { name, isCustom } of rules) {
    const value = Object.hasOwn(claims, name) ? claims[name] : undefined;
    if (value === undefined) {
      if (!project.hasFields) warnOfUnmappedField(warnings, user, name);
    } else if (isCustom) warnOfModel(warnings, name, value);
    else sentStandard = true;
  }
  if (rules.length > 0 && !sentStandard)
    warnOfEmptyRecord(warnings, project, user, Object.keys(claims).length === 1);
}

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

function warnOfEmptyRecord(
  warnings: Warnings,
  { table, hasFields }: ProjectClaims,
  user: Fields,
  isOnlySub: boolean,
): void {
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
  } else if (!hasFields && Object.keys(user).length > 0) {
    warn(
      'names',
      "none of its fields has a claim's name. Set fields, such as COMMON_FIELDS, to say where the claims are.",
    );
  }
}

/** Warns of an address whose parts have other names than the standard ones. */
export function warnOfAddress(warnings: Warnings, address: Fields): void {
  if (warnings.has('USERINFO_UNMAPPED_FIELD', 'address')) return;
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
}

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
