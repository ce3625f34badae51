// Looks for fields of a record that no claim is read from, and that seem to matter. It calls no getter, which could load a relation.
import { COMMON_FIELDS, sourceOf } from '../claims/fields';
import { readEventFlag, readFlag } from '../claims/flags';
import { type ClaimRule, STANDARD_CLAIMS } from '../claims/rules';
import { type ClaimTable, hasEmptyFields, knownFieldsOf } from '../claims/table';
import type { Claims } from '../claims/types';
import { type Fields, isEmptyAsScalar } from '../claims/values';
import { columnsOf, GETTER, peek } from '../support/objects';
import { differByTypo, foldName } from '../support/text';
import { nonThrowing, type Warnings } from './warnings';

/** One request's record, and what was sent from it. */
export interface ServedRecord {
  readonly table: ClaimTable;
  readonly user: Fields;
  /** The rules of the claims that the token's scopes release. */
  readonly rules: readonly ClaimRule[];
  readonly claims: Claims;
}

/** A check that a field's name calls for. It gets the field's value. */
type FieldCheck = (warnings: Warnings, value: unknown, served: ServedRecord) => void;

// These patterns are for folded names.
const INACTIVE_IF_SET = /^(is)?(disabled|banned|blocked|deleted)(at)?$/;
const INACTIVE_IF_FALSE = /^(is)?(active|enabled)$/;
const SAYS_VERIFIED = /(?<!un)(verified|confirmed|validated)|(verification|confirmation)(status|state)?$/;
const BARE_FLAG = /^(is)?(verified|confirmed)(at)?$/;
const ADDRESS_CLAIMS = Object.entries({ email: /mail/, phone_number: /phone|mobile|sms/ });

/** The keys of a document can be a user's own text, so only those that look like a column are checked, and shown. */
const COLUMN_NAME = /^[\w .-]{1,64}$/;

/** For each claim, the common names that are not read without `fields`. */
const OTHER_NAMES: ReadonlyMap<string, readonly string[]> = new Map(
  Object.entries({ ...COMMON_FIELDS, profile_picture: COMMON_FIELDS.picture }).map(([claim, names]) => [
    claim,
    names.filter((name) => name !== 'sub' && !STANDARD_CLAIMS.has(name)),
  ]),
);

/** For each table, the checks of each field name that its records have had. Most names have none, and cost a request one lookup. */
const checksByTable = new WeakMap<ClaimTable, Map<string, readonly FieldCheck[]>>();
const MAX_CACHED_NAMES = 1000;

/** Warns about a user who seems to be disabled, and about claims that a record seems to hold and that were not sent. */
export const warnAboutUnreadFields = nonThrowing((warnings: Warnings, served: ServedRecord) => {
  const { table, user } = served;
  const checksByName = checksByTable.get(table) ?? new Map<string, readonly FieldCheck[]>();
  if (checksByName.size === 0) checksByTable.set(table, checksByName);

  const columns = columnsOf(user);
  for (const field of Object.keys(columns)) {
    let checks = checksByName.get(field);
    if (!checks) {
      if (!COLUMN_NAME.test(field)) continue;
      if (checksByName.size >= MAX_CACHED_NAMES) checksByName.clear();
      checksByName.set(field, (checks = checksFor(field, table)));
    }
    for (const check of checks) check(warnings, peek(columns, field), served);
  }
  if (!table.fields) warnAboutCommonNames(warnings, served);
});

function checksFor(field: string, table: ClaimTable): FieldCheck[] {
  // A field that the app reads is known to it. Even `active` may then mean something else, such as a confirmed email.
  if (knownFieldsOf(table).has(field)) return [];
  if (hasEmptyFields(table)) return inactiveUserChecks(field);
  // `warnAboutCommonNames` has a better fix for these.
  const isCommonName = !table.fields && [...OTHER_NAMES.values()].some((names) => names.includes(field));
  return [
    ...inactiveUserChecks(field),
    ...flagChecks(field),
    ...(isCommonName ? [] : nearNameChecks(field, table)),
  ];
}

function inactiveUserChecks(field: string): FieldCheck[] {
  const isInactiveIfSet = INACTIVE_IF_SET.test(foldName(field));
  if (!isInactiveIfSet && !INACTIVE_IF_FALSE.test(foldName(field))) return [];
  const message = `A user was served though "${field}" in their record says that they are not active. Have findUser return null for such a user. If you mean to serve them, leave that field out of the record.`;
  return [
    (warnings, value) => {
      // A list, such as the ids that a user has blocked, is never read as a flag.
      const isInactive = isInactiveIfSet
        ? readEventFlag(value, Date.now() / 1000)
        : readFlag(value) === false;
      if (isInactive) warnings.emit('USERINFO_INACTIVE_USER', field, message);
    },
  ];
}

/** For a field such as `isEmailVerified`. */
function flagChecks(field: string): FieldCheck[] {
  const name = foldName(field);
  const isBare = BARE_FLAG.test(name);
  return ADDRESS_CLAIMS.filter(([claim, subject]) =>
    isBare ? claim === 'email' : subject.test(name) && SAYS_VERIFIED.test(name),
  ).map(([claim]) => {
    const flag = `${claim}_verified`;
    const fix = OTHER_NAMES.get(flag)?.includes(field)
      ? `Set fields: COMMON_FIELDS, or add ${flag}: '${field}' to fields.`
      : `If that is its flag, add ${flag}: '${field}' to fields.`;
    const message = `The claim "${claim}" was sent without "${flag}", though the record has "${field}". A client may take the address for verified. ${fix}`;
    // `verified` may be a badge, and the flag's own name is unread only by the app's choice. They count only while they are not set.
    const isDoubtful = isBare || field === flag;
    return (warnings, value, { claims }) => {
      if (claims[claim] === undefined || claims[flag] !== undefined || (isDoubtful && readFlag(value)))
        return;
      warnings.emit('USERINFO_UNMAPPED_FIELD', `without ${flag}`, message);
    };
  });
}

/** For a field whose name is nearly one that a claim is read from. */
function nearNameChecks(field: string, { rules, fields = {} }: ClaimTable): FieldCheck[] {
  const folded = foldName(field);
  return rules.flatMap((rule) => {
    const source = sourceOf(rule.name, fields);
    const names = typeof source === 'function' ? [] : [source].flat();
    const respelt = names.find((name) => foldName(name) === folded);
    const near = respelt ?? names.find((name) => differByTypo(foldName(name), folded));
    if (near === undefined) return [];

    const message = `The claim "${rule.name}" has no value. It is read from "${near}", and the record has "${field}". If that field holds it, put ${rule.name}: '${field}' in fields.`;
    const check: FieldCheck = (warnings, value, served) => {
      if (!served.rules.includes(rule) || !lacksValue(served, rule.name) || !mayHold(value, rule.name))
        return;
      // Beside the right name, one such as `email2` is another field, and no typo.
      if (respelt === undefined && names.some((name) => name in served.user)) return;
      warnAboutClaim(warnings, rule.name, message);
    };
    return [check];
  });
}

/** Without `fields`, a claim's common names are looked up too, which finds a class's getters as well. */
function warnAboutCommonNames(warnings: Warnings, served: ServedRecord): void {
  const { user, rules } = served;
  for (const { name: claim } of rules) {
    if (!lacksValue(served, claim) || warnings.has('USERINFO_UNMAPPED_FIELD', claim)) continue;
    const field = OTHER_NAMES.get(claim)?.find((name) => {
      const value = peek(user, name);
      // A record that has both names has usually been mapped by hand.
      return value === GETTER
        ? !(claim in user)
        : !isEmptyAsScalar(value) && isEmptyAsScalar(peek(user, claim));
    });
    if (field === undefined) continue;
    const message = `The claim "${claim}" was not sent, though the record has "${field}". Set fields: COMMON_FIELDS to read it, or fields: {} to leave it out.`;
    warnAboutClaim(warnings, claim, message);
  }
}

/** The warning about an address without its flag says more, so it needs no second one. */
function warnAboutClaim(warnings: Warnings, claim: string, message: string): void {
  if (!warnings.has('USERINFO_UNMAPPED_FIELD', `without ${claim}`))
    warnings.emit('USERINFO_UNMAPPED_FIELD', claim, message);
}

/** A flag is `false` for a null field too, while its real value may be under another name. */
function lacksValue({ claims }: ServedRecord, claim: string): boolean {
  return !Object.hasOwn(claims, claim) || claims[claim] === false;
}

/** Whether a value could be sent as a claim. `local: true` is no `locale`. */
function mayHold(value: unknown, claim: string): boolean {
  if (isEmptyAsScalar(value)) return false;
  const read = STANDARD_CLAIMS.get(claim);
  return value === GETTER || !read || read(claim, value, {}) !== undefined;
}
