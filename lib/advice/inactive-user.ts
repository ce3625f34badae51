import { readEventFlag, readFlag } from '../claims/flags';
import type { ClaimTable } from '../claims/table';
import type { Fields } from '../claims/values';
import { peek } from '../support/peek';
import type { Warnings } from '../support/warnings';
import { nonThrowing } from './non-throwing';

/** The fields that say that a user may not sign in, in any letter style: by being set, or by being false. */
const INACTIVE_IF_SET = /^(is_?)?(disabled|banned|blocked|deleted)(_?at)?$/i;
const INACTIVE_IF_FALSE = /^(is_?)?(active|enabled)$/i;

/** Warns about a user who was served although their record seems to say that they are disabled. */
export const warnAboutInactiveUser = nonThrowing((warnings: Warnings, table: ClaimTable, columns: Fields) => {
  const field = Object.keys(columns).find(
    (name) => saysInactive(columns, name) && !isReadAsClaim(table, name),
  );
  if (!field) return;
  const message = `A user was served though "${field}" in their record says that they are not active. Have findUser return null for such a user. If you mean to serve them, leave that field out of the record.`;
  warnings.emit('USERINFO_INACTIVE_USER', field, message);
});

/** A list, such as the ids that a user has blocked, is never read as a flag. */
function saysInactive(columns: Fields, name: string): boolean {
  if (INACTIVE_IF_SET.test(name)) return readEventFlag(peek(columns, name), Date.now() / 1000) === true;
  return INACTIVE_IF_FALSE.test(name) && readFlag(peek(columns, name)) === false;
}

/** A field that the app sends as a claim is known to it, and may mean something else, such as a confirmed email. */
function isReadAsClaim({ byScope, fields = {} }: ClaimTable, field: string): boolean {
  const claims = [...byScope.values()].flat().map(({ name }) => name);
  const sources = [...Object.values(fields), ...claims.filter((claim) => !fields[claim])];
  // The text of a function shows which fields it names.
  return sources.some((source) => String(source).split(/\W+/).includes(field));
}
