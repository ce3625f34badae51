import { readEventFlag, readFlag } from '../claims/flags';
import type { Column } from '../support/columns';
import { nonThrowing, type Warnings } from './warnings';

/** A pattern for the folded name of a field about the user, which `subscriptionStatus` is not. */
const named = (name: string): RegExp => new RegExp(`^(?:is|user|account)*${name}$`);

const WORD = '(disabled|banned|blocked|deleted|suspended|deactivated|inactive)';
const STATUS = new RegExp(`^ *${WORD} *$`, 'i');
const END_OF_BAN = named(
  '(ban|banned|suspended|suspension|blocked|disabled)(until|till|expir\\w+|ends?(at|date)?)',
);

/** Each kind of field, with the test of its value at a time in seconds. */
const SIGNS: readonly (readonly [RegExp, (value: unknown, now: number) => boolean | undefined])[] = [
  [named(`${WORD}(at|on)?`), readEventFlag],
  [named('(active|enabled)'), (value) => readFlag(value) === false],
  [named('(status|state)'), (value) => typeof value === 'string' && STATUS.test(value)],
  [END_OF_BAN, (value, now) => !readEventFlag(value, now) && readEventFlag(value, Infinity)],
];

/** Warns about a user whose record says that they are disabled. */
export const warnAboutInactiveUser = nonThrowing((warnings: Warnings, unread: readonly Column[]) => {
  const now = Date.now() / 1000;
  const signs = unread.filter((column) =>
    SIGNS.some(([name, test]) => name.test(column.folded) && test(column.value, now)),
  );
  if (signs.length === 0) return;
  // `banned: true` often stays in a record after the time in `banExpires` has passed.
  const isBanOver = unread.some(
    (column) => END_OF_BAN.test(column.folded) && readEventFlag(column.value, now),
  );
  for (const { name, folded, value } of signs) {
    if (isBanOver && !END_OF_BAN.test(folded) && /ban|suspen|block/i.test(folded + String(value))) continue;
    const message = `A user was served though "${name}" in their record says that they are not active. Have findUser return null for such a user. If you mean to serve them, leave that field out of the record.`;
    warnings.emit('USERINFO_INACTIVE_USER', name, message);
  }
});
