import { readEventFlag, readFlag } from '../claims/flags';
import { knownFieldsOf } from '../claims/table';
import { columnPattern, peekColumn } from '../support/columns';
import type { Inspected } from './unread-fields';
import { nonThrowing, type Warnings } from './warnings';

const WORD = '(disabled|banned|blocked|deleted|suspended|deactivated|inactive)';
const STATUS = new RegExp(`^ *${WORD} *$`, 'i');
const END = '(ban|banned|suspended|suspension|blocked|disabled)_(until|till|expires|expiry|ends?)';

/** The fields that are about the user, which `subscriptionStatus` is not. */
const SIGN = columnPattern(
  `(is_|user_|account_)*((?<enabled>active|enabled)|(?<status>status|state)|(${WORD}|(?<end>${END}))(?<time>_at|_on|_date)?)`,
);

/** Warns about a user whose record says that they are disabled. */
export const warnAboutInactiveUser = nonThrowing((warnings: Warnings, served: Inspected) => {
  const { table, user, columns } = served;
  const signs = columns.filter((name) => SIGN.test(name));
  // The other fields of a ban often stay in a record after it has ended.
  const ended = signs.filter((name) => saysEnded(name, peekColumn(user, name))).join();
  for (const name of signs) {
    // A field that the app reads is known to it. Even `active` may then mean a confirmed email.
    if (!saysInactive(name, peekColumn(user, name), ended) || knownFieldsOf(table).includes(name)) continue;
    const message = `A user was served though "${name}" in their record says that they are not active. Have findUser return null for such a user. If you mean to serve them, leave that field out of the record.`;
    warnings.emit('USERINFO_INACTIVE_USER', name, message);
  }
});

function saysEnded(name: string, value: unknown): boolean | undefined {
  const { end, time } = SIGN.exec(name)?.groups ?? {};
  return end ? hasHappened(value) : !time && readFlag(value) === false;
}

function saysInactive(name: string, value: unknown, endedFields: string): boolean | undefined {
  const { enabled, status, end } = SIGN.exec(name)?.groups ?? {};
  if (enabled) return readFlag(value) === false;
  if (end) return value === Infinity || (!hasHappened(value) && readEventFlag(value, Infinity));
  const word = status && typeof value === 'string' ? value : name;
  const kindOfBan = /ban|suspen|block|disabl/.exec(word.toLowerCase())?.[0];
  if (kindOfBan && endedFields.toLowerCase().includes(kindOfBan)) return false;
  return status ? STATUS.test(word) : hasHappened(value);
}

const hasHappened = (value: unknown): boolean | undefined => readEventFlag(value, Date.now() / 1000);
