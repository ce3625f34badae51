import { type FieldTable, isFieldSource, type Picker, pickerFor, possibleFieldsOf } from './fields';
import { type ClaimRule, ruleFor, STANDARD_CLAIMS } from './rules';
import { DEFAULT_SCOPES, type ScopeTable } from './scopes';
import { isEmptyAsScalar, isRecord, isTextList } from './values';

/** A scope table and a field table, validated and compiled into rules. */
export interface ClaimTable {
  readonly byScope: ReadonlyMap<string, readonly ClaimRule[]>;
  /** Every rule that some scope has. */
  readonly rules: readonly ClaimRule[];
  /** For the mapper. The router takes `sub` from the token. */
  readonly pickSub: Picker;
  /** The option as it was given. Some warnings apply only when it is missing. */
  readonly fields: FieldTable | undefined;
}

/** As claims, these could pass a response off as a token or an error, or replace the response's prototype. */
const RESERVED_NAMES: ReadonlySet<string> = new Set([
  ...['iss', 'aud', 'exp', 'nbf', 'iat', 'nonce', 'scope', 'scp', 'cnf'],
  ...['request_id', 'status_code', 'error', '__proto__'],
]);

const NO_FIELDS: FieldTable = Object.freeze({});

/** Projects with the same frozen tables share their rules. Any other table may change, so it is not cached. */
const frozenTables = new WeakMap<ScopeTable, WeakMap<FieldTable, ClaimTable>>();

/** Checks the `scopes` and `fields` options, and finds their rules. */
export function compileTable(
  scopesOption: ScopeTable | undefined,
  fields: FieldTable = NO_FIELDS,
  factoryName: string,
): ClaimTable {
  const scopes = scopesOption ?? DEFAULT_SCOPES;
  const known = frozenTables.get(scopes)?.get(fields);
  if (known) return known;

  const claims = checkScopeTable(
    scopes,
    (problem) => new TypeError(`${factoryName}: option "scopes" ${problem}`),
  );
  checkFieldTable(fields, claims, (problem) => new TypeError(`${factoryName}: option "fields" ${problem}`));
  // `sub` is always sent, and the router must never take it from the record.
  const rules = new Map(
    [...claims].filter((name) => name !== 'sub').map((name) => [name, ruleFor(name, fields)]),
  );
  const table = {
    byScope: new Map(
      Object.entries(scopes).map(([scope, names]) => [scope, names.flatMap((name) => rules.get(name) ?? [])]),
    ),
    rules: [...rules.values()],
    pickSub: pickerFor('sub', fields, isEmptyAsScalar),
    fields: fields === NO_FIELDS ? undefined : fields,
  };
  if (isFrozenTable(scopes) && isFrozenTable(fields)) {
    frozenTables.set(
      scopes,
      (frozenTables.get(scopes) ?? new WeakMap<FieldTable, ClaimTable>()).set(fields, table),
    );
  }
  return table;
}

function isFrozenTable(table: object): boolean {
  return Object.isFrozen(table) && Object.values(table).filter(Array.isArray).every(Object.isFrozen);
}

/** Returns the claims that the table lists. */
function checkScopeTable(scopes: unknown, refuse: (problem: string) => TypeError): Set<string> {
  if (!isRecord(scopes)) throw refuse("takes an object such as { email: ['email'] }");
  const claims = new Set<string>();
  for (const [scope, names] of Object.entries(scopes)) {
    if (!/^\S+$/.test(scope)) throw refuse(`takes scope names without spaces, which "${scope}" is not`);
    if (!isTextList(names) || names.includes('')) throw refuse(`takes a list of claim names for "${scope}"`);
    for (const name of names) {
      if (RESERVED_NAMES.has(name))
        throw refuse(`cannot list "${name}", which is a reserved member and not a claim`);
      claims.add(name);
    }
  }
  return claims;
}

function checkFieldTable(
  fields: unknown,
  claims: ReadonlySet<string>,
  refuse: (problem: string) => TypeError,
): void {
  if (!isRecord(fields)) throw refuse("takes an object such as { given_name: 'firstName' }");
  for (const [claim, source] of Object.entries(fields)) {
    if (claim !== 'sub' && !STANDARD_CLAIMS.has(claim) && !claims.has(claim)) {
      throw refuse(
        `has the key "${claim}", which is no standard claim and is not in "scopes". Its form is { claim: 'field' }`,
      );
    }
    if (source !== undefined && !isFieldSource(source)) {
      throw refuse(`takes a field's name, a list of names or a function for "${claim}"`);
    }
  }
}

/** The rules of the granted scopes and of the individual claims that the table lists, each once. */
export function selectRules(
  { byScope }: ClaimTable,
  granted: readonly string[],
  individualClaims?: readonly string[],
): ClaimRule[] {
  const selected: ClaimRule[] = [];
  for (const [scope, rules] of byScope) {
    const isGranted = granted.includes(scope);
    if (!isGranted && !individualClaims) continue;
    for (const rule of rules) {
      if ((isGranted || individualClaims?.includes(rule.name)) && !selected.includes(rule))
        selected.push(rule);
    }
  }
  return selected;
}

const readFields = new WeakMap<ClaimTable, ReadonlySet<string>>();

/** The fields that a table reads for some scope. */
export function readFieldsOf(table: ClaimTable): ReadonlySet<string> {
  let names = readFields.get(table);
  if (names) return names;
  names = new Set(table.rules.flatMap(({ name }) => possibleFieldsOf(name, table.fields)));
  readFields.set(table, names);
  return names;
}

/** The fields that a table reads, and those that it names for a claim which no scope releases. */
export function knownFieldsOf(table: ClaimTable): string[] {
  const { fields = NO_FIELDS } = table;
  return [...readFieldsOf(table), ...Object.keys(fields).flatMap((claim) => possibleFieldsOf(claim, fields))];
}

/** Whether `fields` is `{}`, by which an app says that its records use the claims' own names, and that the rest is private. */
export function hasEmptyFields({ fields }: ClaimTable): boolean {
  return fields !== undefined && Object.keys(fields).length === 0;
}
