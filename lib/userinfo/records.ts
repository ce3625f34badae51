// Tells a user's record from the wrappers that drivers, query builders and SDKs return.
// A wrapper is not null for a deleted user, so taking it for a record would serve that user.
import { COMMON_FIELDS } from '../claims/fields';
import { type Fields, kindOf } from '../claims/values';
import { badReturn, Failure } from '../support/errors';
import { isObject, peek } from '../support/objects';

const DRIVER_RESULT = "a driver's result; return one row of it, such as result.rows[0], or null";
const QUERY = 'a query or cursor that was not executed; execute it, and return one row or null';
const RESPONSE = 'an HTTP response; check its status, and return the record in its body or null';
const SNAPSHOT = 'a snapshot; return its data() or val(), which is empty for a missing record';
const RESULT_OBJECT = 'a result such as { data, error }; throw its error, and return its data or null';

/** Built-in objects, which have no fields to read. */
const BUILT_IN_KIND =
  /^(Map|Set|WeakRef|Date|RegExp|URL|URLSearchParams|Boolean|Number|String|Blob|\w*Array(Buffer)?|\w*Generator|.* Iterator|ReadableStream)$/;

/** Wrappers that are recognised by a pair of methods. A column is never a method. */
const BY_METHODS: readonly (readonly [string, string, string])[] = [
  ['execute', 'toOperationNode', QUERY], // Kysely
  ['execute', 'getQuery', QUERY], // TypeORM, MikroORM, Drizzle's prepared queries
  ['toArray', 'hasNext', QUERY], // MongoDB, ArangoDB
  ['all', 'run', QUERY], // SQLite drivers, D1
  ['onSnapshot', 'get', QUERY], // Firestore
  ['pipe', 'on', 'a stream; read it, and return one record or null'],
  ['isEqual', 'data', SNAPSHOT], // Firestore
  ['exists', 'data', SNAPSHOT], // Firestore's web SDK
  ['exists', 'val', SNAPSHOT], // Firebase Realtime Database
  ['isErr', 'isOk', RESULT_OBJECT],
];

/** Wrappers that are recognised by a combination of members. */
const BY_MEMBERS: readonly (readonly [readonly string[], string])[] = [
  [['recordset', 'rowsAffected'], DRIVER_RESULT], // mssql
  [['results', 'meta', 'success'], DRIVER_RESULT], // D1
  [['records', 'summary'], DRIVER_RESULT], // Neo4j
  [['affectedRows', 'insertId'], DRIVER_RESULT], // mysql2
  [['changes', 'lastInsertRowid'], DRIVER_RESULT], // SQLite
  [['generatedMaps', 'raw'], DRIVER_RESULT], // TypeORM
  [['acknowledged', 'matchedCount'], DRIVER_RESULT], // MongoDB
  [['lastErrorObject', 'value'], DRIVER_RESULT], // MongoDB
  [['searchEntries', 'searchReferences'], DRIVER_RESULT], // ldapts
  [['hits', 'took'], DRIVER_RESULT], // Elasticsearch
  [['docs', 'empty', 'size'], DRIVER_RESULT], // Firestore
  [['$metadata'], "an AWS SDK's reply; return the record in it, such as reply.Item, or null"],
  [['status', 'headers'], RESPONSE],
  [['statusCode', 'headers'], RESPONSE],
  [['message', 'code', 'details', 'hint'], "PostgREST's error; throw it"],
];

/** The members that come with a list of `rows`: in pg, PGlite, libSQL, oracledb, Cassandra, CouchDB, Kysely and Sequelize. */
const BESIDE_ROWS = [
  'rowCount',
  'fields',
  'rowsAffected',
  'metaData',
  'rowLength',
  'total_rows',
  'numAffectedRows',
  'count',
];

/** `data` and `error` can be columns too, so they mark a `{ data, error }` result only if every member is one of these. */
const RESULT_MEMBERS = [
  'data',
  'error',
  'errors',
  'success',
  'count',
  'status',
  'statusText',
  'response',
  'extensions',
];

/** A user has one of these, and a wrapper none. The likeliest come first. */
const USER_FIELDS = [...new Set(['email', 'id', ...Object.values(COMMON_FIELDS).flat()])];

/** Refuses what a lookup returned unless it is one record. */
export function checkRecord(hook: string, value: unknown): Fields {
  if (!isObject(value)) throw badReturn(hook, value, 'one record, such as rows[0], or null');
  const mistake = describeNonRecord(value);
  if (mistake) throw new Failure('server_error', `${hook} returned ${mistake}`);
  return value;
}

function describeNonRecord(value: Fields): string | undefined {
  // A plain object, as most rows are, is none of the classes.
  const mistake = Object.getPrototypeOf(value) === Object.prototype ? undefined : describeInstance(value);
  return mistake ?? (USER_FIELDS.some((name) => name in value) ? undefined : describeWrapper(value));
}

function describeInstance(value: Fields): string | undefined {
  const kind = kindOf(value);
  if (value instanceof Error || kind === 'Error')
    return 'an Error; throw it, or return null for a missing record';
  if (BUILT_IN_KIND.test(kind))
    return `a built-in ${kind}; return one record as an object with fields, or null`;
  const isMethod = (name: string): boolean => typeof peek(value, name) === 'function';
  return BY_METHODS.find(([first, second]) => isMethod(first) && isMethod(second))?.[2];
}

function describeWrapper(value: Fields): string | undefined {
  const has = (name: string): boolean => name in value;
  if (Array.isArray(peek(value, 'rows')) && BESIDE_ROWS.some(has)) return DRIVER_RESULT;
  const isResultObject =
    [has('data'), has('error') || has('errors'), has('success')].filter(Boolean).length > 1;
  if (isResultObject && Object.keys(value).every((name) => RESULT_MEMBERS.includes(name)))
    return RESULT_OBJECT;
  return BY_MEMBERS.find(([members]) => members.every(has))?.[1];
}
