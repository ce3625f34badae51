// Looks for claims that were released and not sent, and for the fields that may hold them.
import { COMMON_FIELDS, namedFieldsOf, possibleFieldsOf } from '../claims/fields';
import { readFlag } from '../claims/flags';
import type { ServedRecord } from '../claims/map';
import { type ClaimRule, STANDARD_CLAIMS } from '../claims/rules';
import type { ClaimTable } from '../claims/table';
import { isEmptyAsScalar } from '../claims/values';
import { Column, findColumn, holdsEmail, listColumns, looksLikeColumn, OBJECT } from '../support/columns';
import { cachedBy, GETTER } from '../support/objects';
import { differByTypo, foldName } from '../support/text';
import { nonThrowing, type Warnings } from './warnings';

const CODE = 'USERINFO_UNMAPPED_FIELD';
const VERIFIED = '(verified|confirmed|validated|(verification|confirmation)(?=stat))';

/** A pattern for a flag's folded name. It is strict, because advice to read `emailNotVerified` would do harm. */
const flagOf = (subject: string): RegExp =>
  new RegExp(`^(is|has|user)*(${subject}(is)?${VERIFIED}|${VERIFIED}${subject})(at|on|status|state)?$`);

const EMAIL_FLAG = flagOf('e?mail(address)?');
const BARE_FLAG = flagOf('(account)?');
const PHONE_FLAG = flagOf('(cell|tele)?(phone|mobile|sms)+(number)?');

/** One request's record, with those of its fields that no claim is read from. */
type Inspected = ServedRecord & { readonly unread: readonly Column[] };

/** Warns once about each such claim. */
export const warnAboutUnreadFields = nonThrowing((warnings: Warnings, served: Inspected) => {
  const { rules, claims } = served;
  // A flag is `false` for a null field too, while its real value may be under another name.
  const missing = rules.filter(({ name }) => !Object.hasOwn(claims, name) || claims[name] === false);
  for (const rule of missing) checkFlag(warnings, served, rule);
  checkNames(warnings, served, missing);
  const email = missing.find(({ name }) => name === 'email');
  if (email && presentFieldsOf(served, email).length === 0)
    suggest(warnings, served, email, served.unread.find(holdsEmail));
});

/** Any email without its flag gets a warning. A phone number gets one if a field seems to be its flag. */
function checkFlag(warnings: Warnings, served: Inspected, { name: flag, verifiedClaim }: ClaimRule): void {
  if (!verifiedClaim || !(verifiedClaim.name in served.claims) || flag in served.claims) return;
  if (warnings.has(CODE, `without ${flag}`)) return;
  const column = flag === 'email_verified' ? likelyEmailFlag(served) : findColumn(served.unread, PHONE_FLAG);
  if (!column) return;
  const though = column.value !== undefined ? `, though the record has "${column.name}"` : '';
  const message = `The claim "${verifiedClaim.name}" was sent without "${flag}"${though}. A client may take the address for verified. In fields, put ${flagEntry(flag, column)}, adapted to your flag. If your app verifies no addresses, put ${flag}: () => false.`;
  warnings.emit(CODE, `without ${flag}`, message);
}

/** The record need not have this field, since a document may lack its flag until that is set. */
function likelyEmailFlag({ table, user }: ServedRecord): Column {
  const columns = listColumns(user);
  const mapped = table.fields?.email_verified;
  const otherwise = typeof mapped === 'string' ? new Column(user, mapped) : findColumn(columns, BARE_FLAG);
  return findColumn(columns, EMAIL_FLAG) ?? otherwise ?? new Column(user, 'emailVerified');
}

/** An entry for `fields` that gives `false` for an unverified address, whether its field is missing or holds a word. */
function flagEntry(flag: string, { name, folded, value }: Column): string {
  const field = /^[a-z_]\w*$/i.test(name) ? `user.${name}` : `user['${name}']`;
  const isFlag = !folded.includes('stat') && (value === GETTER || readFlag(value ?? false) !== undefined);
  return `${flag}: (user) => ${field} ${isFlag ? '?? false' : "=== 'verified'"}`;
}

/** Finds a field with a name that is read, or without `fields` a common one, but for letter case, separators or a typo. */
function checkNames(warnings: Warnings, served: Inspected, missing: ClaimRule[]): void {
  const { table, user, unread } = served;
  const wanted = spellingsOf(table).filter(({ rule }) => missing.includes(rule));
  // A class's getters are not listed, so they are looked up.
  const getters = wanted.filter(({ name }) => name in user).map(({ name }) => new Column(user, name));
  for (const column of [...unread, ...getters]) {
    for (const { rule, folded } of wanted) {
      if (!differByTypo(folded, column.folded) || !looksLikeColumn(column.folded)) continue;
      // A record with both names has usually been mapped by hand. Beside the right name, one such as `email2` is no typo.
      const own = presentFieldsOf(served, rule);
      const isMeant = own.every(({ value }) => folded === column.folded && isEmptyAsScalar(value));
      if (isMeant && mayHold(column, rule)) suggest(warnings, served, rule, column);
    }
  }
}

const spellingsOf = cachedBy((table: ClaimTable) =>
  table.rules.flatMap((rule) =>
    namedFieldsOf(rule.name, table.fields ?? COMMON_FIELDS).map((name) => ({
      rule,
      name,
      folded: foldName(name),
    })),
  ),
);

function presentFieldsOf({ table, user }: ServedRecord, rule: ClaimRule): Column[] {
  return possibleFieldsOf(rule.name, table.fields)
    .filter((name) => name in user)
    .map((name) => new Column(user, name));
}

/** Whether a field could be sent as a claim. `local: true` is no `locale`. */
function mayHold({ value }: Column, { name }: ClaimRule): boolean {
  const read = STANDARD_CLAIMS.get(name);
  if (isEmptyAsScalar(value)) return false;
  return (
    !read || value === GETTER || (value === OBJECT ? name === 'address' : read(name, value, {}) !== undefined)
  );
}

function suggest(warnings: Warnings, served: Inspected, rule: ClaimRule, column: Column | undefined): void {
  const claim = rule.name;
  // The warning about an address without its flag says more, so it needs no second one.
  if (!column || warnings.has(CODE, claim) || warnings.has(CODE, `without ${claim}`)) return;
  let entry = rule.verifiedClaim ? flagEntry(claim, column) : `${claim}: '${column.name}'`;
  if (claim === 'email')
    entry += ` and a flag such as ${flagEntry('email_verified', likelyEmailFlag(served))}`;
  const isCommon = !served.table.fields && namedFieldsOf(claim, COMMON_FIELDS).includes(column.name);
  const message = `The claim "${claim}" was not sent, though the record has "${column.name}". If that holds it, put ${entry} in fields.${isCommon ? ' COMMON_FIELDS has such names.' : ''}`;
  warnings.emit(CODE, claim, message);
}
