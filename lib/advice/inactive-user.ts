import { readEventFlag, readFlag } from '../claims/flags';
import { knownFieldsOf } from '../claims/table';
import { type ColumnMatch, columnMatcher, columnPattern, peekColumn } from '../support/columns';
import type { Inspected } from './unread-fields';
import { nonThrowing, type Warnings } from './warnings';

const WORD = '(disabled|banned|blocked|deleted|suspended|deactivated|inactive)';
const STATUS = new RegExp(`^ *${WORD} *$`, 'i');
const END = '(ban|banned|suspended|suspension|blocked|disabled)_(until|till|expires|expiry|ends?)';

/** The fields that are about the user, which `subscriptionStatus` is not. */
const SIGN = columnPattern(
  `(is_|user_|account_)*((?<enabled>active|enabled)|(?<status>status|state)|(${WORD}|(?<end>${END}))(?<time>_at|_on|_date)?)`,
);

const signsAmong = columnMatcher(SIGN);

/** Warns about a user whose record says that they are disabled. */
export const warnAboutInactiveUser = nonThrowing((warnings: Warnings, served: Inspected) => {
  const { table, user, columns } = served;
  const signs = signsAmong(columns);
  for (const { name, groups } of signs) {
    const value = peekColumn(user, name);
    if (!saysInactive(groups, value)) continue;
    // The other fields of a ban often stay in a record after it has ended.
    const ban = /ban|suspen|block|disabl/.exec((groups.status ? String(value) : name).toLowerCase())?.[0];
    const related = ban && !groups.end ? signs.filter((sign) => sign.name.toLowerCase().includes(ban)) : [];
    if (related.some((sign) => saysEnded(sign.groups, peekColumn(user, sign.name)))) continue;
    // A field that the app reads is known to it. Even `active` may then mean a confirmed email.
    if (knownFieldsOf(table).includes(name)) continue;
    const message = `A user was served though "${name}" in their record says that they are not active. Have findUser return null for such a user. If you mean to serve them, leave that field out of the record.`;
    warnings.emit('USERINFO_INACTIVE_USER', name, message);
  }
});

function saysEnded({ end, time }: ColumnMatch['groups'], value: unknown): boolean | undefined {
  return end ? hasHappened(value) : !time && readFlag(value) === false;
}

function saysInactive({ enabled, status, end }: ColumnMatch['groups'], value: unknown): boolean | undefined {
  if (enabled) return readFlag(value) === false;
  if (end) return value === Infinity || (!hasHappened(value) && readEventFlag(value, Infinity));
  return status ? typeof value === 'string' && STATUS.test(value) : value !== false && hasHappened(value);
}

const hasHappened = (value: unknown): boolean | undefined => readEventFlag(value, Date.now() / 1000);
