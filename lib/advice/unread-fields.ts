// Looks for claims that were released and not sent, and for the fields that may hold them.
import { COMMON_FIELDS, namedFieldsOf, possibleFieldsOf } from '../claims/fields';
import type { ServedRecord } from '../claims/map';
import { type ClaimRule, STANDARD_CLAIMS } from '../claims/rules';
import { readFieldsOf } from '../claims/table';
import { isEmptyAsScalar } from '../claims/values';
import {
  columnPattern,
  columnsWithEmail,
  findColumn,
  looksLikeColumn,
  OBJECT,
  peekColumn,
} from '../support/columns';
import { GETTER } from '../support/objects';
import { findNearNames, foldName } from '../support/text';
import { nonThrowing, type Warnings } from './warnings';

/** One request's record, with the names of its fields. */
export type Inspected = ServedRecord & { readonly columns: string[] };

const CODE = 'USERINFO_UNMAPPED_FIELD';
const VERIFIED = '(verified|confirmed|validated|(verification|confirmation)(_status|_state)?)';

/** A pattern for a flag's name. It is strict, because advice to read `emailNotVerified` would do harm. */
const flagOf = (subject: string): RegExp =>
  columnPattern(
    `(is_|has_|user_|primary_|contact_)*(${subject}_(is_)?${VERIFIED}|${VERIFIED}_${subject})(_at|_on|_date|_time|_flag)?`,
  );

const EMAIL_FLAG = flagOf('e?_mail(_address)?');
const BARE_FLAG = flagOf('(account)?');
const PHONE_FLAG = flagOf('(cell_|tele|mobile_)?(phone|mobile|sms)(_number|_no|_otp)?');

/** Warns once about each such claim. */
export const warnAboutUnreadFields = nonThrowing((warnings: Warnings, served: Inspected) => {
  const { user, columns, rules, claims } = served;
  // A flag is `false` for a null field too, while its real value may be under another name.
  const missing = rules.filter(({ name }) => !Object.hasOwn(claims, name) || claims[name] === false);
  for (const rule of missing) checkFlag(warnings, served, rule);
  checkNames(warnings, served, missing);

  const email = missing.find(({ name }) => name === 'email');
  if (!email || presentFieldsOf(served, email).length > 0) return;
  for (const field of columnsWithEmail(user, columns)) suggest(warnings, served, email, field);
});

/** Any email without its flag gets a warning. A phone number gets one if a field seems to be its flag. */
function checkFlag(warnings: Warnings, served: Inspected, { name: flag, verifiedClaim }: ClaimRule): void {
  const { columns, claims } = served;
  if (!verifiedClaim || !(verifiedClaim.name in claims) || flag in claims) return;
  if (warnings.has(CODE, `without ${flag}`)) return;
  const field = flag === 'email_verified' ? likelyEmailFlag(served) : findColumn(columns, PHONE_FLAG);
  if (!field) return;
  const though = columns.includes(field) ? `, though the record has "${field}"` : '';
  const message = `The claim "${verifiedClaim.name}" was sent without "${flag}"${though}. A client may take the address for verified. In fields, put ${flagEntry(served, flag, field)}, adapted to your flag. If your app verifies no addresses, put ${flag}: () => false.`;
  warnings.emit(CODE, `without ${flag}`, message);
}

/** A mapped field may be missing, as a document may lack its flag until that is set. With no field, it is a placeholder. */
function likelyEmailFlag({ table, user, columns }: Inspected): string {
  // Beside a field such as `emailVerificationToken`, a bare `verified` is more likely a badge.
  const bare = findColumn(columns, /mail.*(verif|confirm)|(verif|confirm).*mail/i)
    ? undefined
    : findColumn(columns, BARE_FLAG);
  const mapped = table.fields?.email_verified;
  const field = findColumn(columns, EMAIL_FLAG) ?? (typeof mapped === 'string' ? mapped : bare);
  return field ?? COMMON_FIELDS.email_verified.find((name) => name in user) ?? 'YOUR_FLAG';
}

/** An entry for `fields` that gives `false` for an unverified address, whether its field is missing or holds a word. */
function flagEntry({ user }: Inspected, flag: string, field: string): string {
  const value = peekColumn(user, field);
  // In a status, 1 may mean "pending".
  const isFlag = /stat/i.test(field) ? typeof value === 'boolean' : !value || mayHold(value, flag);
  const test = isFlag ? `${value === '' ? '||' : '??'} false` : "=== 'VALUE_IF_VERIFIED'";
  return `${flag}: (user) => user${/^\w+$/.test(field) ? `.${field}` : `['${field}']`} ${test}`;
}

/** Finds a field whose name is near to one that is read, or without `fields`, to a common one. */
function checkNames(warnings: Warnings, served: Inspected, missing: ClaimRule[]): void {
  const { table, user, columns } = served;
  const wanted: { rule: ClaimRule; name: string }[] = [];
  for (const rule of missing)
    for (const name of namedFieldsOf(rule.name, table.fields ?? COMMON_FIELDS)) wanted.push({ rule, name });
  // A class's getters are not among the columns.
  const getters = table.fields ? [] : wanted.map(({ name }) => name).filter((name) => name in user);

  for (const [{ rule, name }, field] of findNearNames(wanted, columns.concat(getters))) {
    if (!mayHold(peekColumn(user, field), rule.name) || !looksLikeColumn(foldName(field))) continue;
    // A record with both names has usually been mapped by hand. Beside the right name, `email2` is no typo.
    const isSame = foldName(name) === foldName(field);
    if (presentFieldsOf(served, rule).every((own) => isSame && isEmptyAsScalar(peekColumn(user, own))))
      suggest(warnings, served, rule, field);
  }
}

function presentFieldsOf({ table, user }: Inspected, rule: ClaimRule): string[] {
  return possibleFieldsOf(rule.name, table.fields).filter((name) => name in user);
}

/** Whether a value could be sent as a claim. `local: true` is no `locale`. */
function mayHold(value: unknown, name: string): boolean {
  const read = STANDARD_CLAIMS.get(name);
  if (isEmptyAsScalar(value)) return false;
  if (!read || value === GETTER) return true;
  return value === OBJECT ? name === 'address' : read(name, value, {}) !== undefined;
}

function suggest(warnings: Warnings, served: Inspected, rule: ClaimRule, field: string): void {
  const { name: claim, verifiedClaim } = rule;
  // The warning about an address without its flag says more, so it needs no second one.
  if (warnings.has(CODE, claim) || warnings.has(CODE, `without ${claim}`)) return;
  if (readFieldsOf(served.table).has(field)) return;
  let entry = verifiedClaim ? flagEntry(served, claim, field) : `${claim}: '${field}'`;
  if (claim === 'email')
    entry += ` and a flag such as ${flagEntry(served, 'email_verified', likelyEmailFlag(served))}`;
  const common = served.table.fields ? '' : ' COMMON_FIELDS has the usual names.';
  const condition =
    claim === 'email' ? "Only if that is the user's own, current address" : 'If that holds it';
  const message = `The claim "${claim}" was not sent, though the record has "${field}". ${condition}, put ${entry} in fields.${common}`;
  warnings.emit(CODE, claim, message);
}
