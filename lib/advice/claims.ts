// Warnings about the value of one claim.
import { types } from 'util';
import { ADDRESS_MEMBERS } from '../claims/address';
import { MAX_CLAIM_DEPTH } from '../claims/custom';
import { type ClaimTable, hasEmptyFields } from '../claims/table';
import type { Fields } from '../claims/values';
import { looksLikeColumn } from '../support/columns';
import { columnsOf, isNullish, isOneOf, peek } from '../support/objects';
import { quote } from '../support/text';
import { nonThrowing, type Warnings } from './warnings';

/** Members of a model of Sequelize, Mongoose, Objection, Lucid, MikroORM, Bookshelf or TypeORM, or of a collection of them. */
const MODEL_MEMBERS = [
  '_previousDataValues',
  '$__',
  '$relatedQuery',
  '$attributes',
  '__helper',
  '_previousAttributes',
  'softRemove',
  'getItems',
  '_byId',
];

const MODEL_PROBLEM =
  "holds an ORM's model or a collection of them, which is sent with all its columns. In fields, give it a function that picks what may leave.";
const BYTES_PROBLEM =
  "holds raw bytes, which are sent as an object. A client takes that for true, even for MySQL's BIT(1) with a 0 in it. In fields, give it a function that returns a boolean or text.";

const TEXT_PROBLEM =
  'is the text of a list or an object, which a client takes for one string. In fields, give it a function that parses it, or have the query return a real list.';
const NULL_PROBLEM =
  'is a list that holds a null, as an outer join gives for no rows. In fields, give it a function that leaves the nulls out.';

/** An array as PostgreSQL writes it, such as `{admin,"night shift"}`, once its quoted items are taken out. */
const POSTGRES_ARRAY = /^\{[^\s"]*\}$/;
const QUOTED_ITEM = /"(?:[^"\\]|\\.)*"?/gs;

/** Warns about a custom claim that holds something which JSON does not write as its author would expect. */
export const warnAboutCustomClaim = nonThrowing(
  (warnings: Warnings, table: ClaimTable, claim: string, value: unknown) => {
    if (warnings.has('USERINFO_MODEL_IN_CLAIM', claim)) return;
    const problem = findProblem(value, MAX_CLAIM_DEPTH) ?? findListProblem(table, value);
    if (problem) warnings.emit('USERINFO_MODEL_IN_CLAIM', claim, `The claim "${claim}" ${problem}`);
  },
);

function findProblem(value: unknown, depth: number): string | undefined {
  if (typeof value !== 'object' || value === null || depth === 0) return undefined;
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return BYTES_PROBLEM;
  if (MODEL_MEMBERS.some((name) => name in value)) return MODEL_PROBLEM;
  const children: unknown[] = Array.isArray(value)
    ? value
    : 'toJSON' in value
      ? []
      : Object.keys(value).map((name) => peek(value, name));
  return children.map((child) => findProblem(child, depth - 1)).find(Boolean);
}

function findListProblem(table: ClaimTable, value: unknown): string | undefined {
  const isText = typeof value === 'string' && isSerialised(value.trim());
  const hasNull = Array.isArray(value) && value.some(isNullish);
  if ((!isText && !hasNull) || hasEmptyFields(table)) return undefined;
  return isText ? TEXT_PROBLEM : NULL_PROBLEM;
}

function isSerialised(text: string): boolean {
  if (!text.startsWith('[') && !text.startsWith('{')) return false;
  if (POSTGRES_ARRAY.test(text.replace(QUOTED_ITEM, ''))) return true;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** An address row's ids and timestamps, which no one expects in the claim. */
const METADATA_COLUMN = /^(_|\$|id$|created|updated|deleted)|(_id|Id)$/;

/** Warns about an address whose parts have other names than the standard ones. */
export const warnAboutAddress = nonThrowing((warnings: Warnings, table: ClaimTable, address: Fields) => {
  const isSettled = 'address' in (table.fields ?? {}) || hasEmptyFields(table);
  if (isSettled || warnings.has('USERINFO_UNMAPPED_FIELD', 'address')) return;
  const others = Object.keys(columnsOf(address)).filter(
    (name) => !isOneOf(ADDRESS_MEMBERS, name) && !METADATA_COLUMN.test(name),
  );
  if (others.length === 0) return;
  const shown = quote(others.filter(looksLikeColumn));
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
