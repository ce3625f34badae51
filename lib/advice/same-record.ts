import { type Fields, readText } from '../claims/values';
import { columnsOf } from '../support/columns';
import { peek } from '../support/peek';
import type { Warnings } from './warnings';
import { nonThrowing } from './non-throwing';

/** One user may have two subs, as when two accounts are linked. */
const SUBS_IN_A_ROW = 3;

/** For each project, the id of the latest record, and the subs that have got it since any other record was served. */
const streaks = new WeakMap<object, { readonly id: string | undefined; readonly subs: string[] }>();

/** Warns when a lookup seems to ignore `sub`, and so sends one user's data to everyone. `project` is any object that stands for one. */
export const warnAboutSameRecord = nonThrowing(
  (warnings: Warnings, project: object, sub: string, user: Fields) => {
    const columns = columnsOf(user);
    const id = readText(peek(columns, 'id')) ?? readText(peek(columns, '_id'));
    const streak = streaks.get(project);
    if (id === undefined || id !== streak?.id) {
      streaks.set(project, { id, subs: [sub] });
      return;
    }
    if (streak.subs.length >= SUBS_IN_A_ROW || streak.subs.includes(sub)) return;
    if (streak.subs.push(sub) < SUBS_IN_A_ROW) return;
    warnings.emit(
      'USERINFO_SAME_RECORD',
      'findUser',
      "findUser returned a record with the same id for three different subs in a row, so one user's data may be going to everyone. Check that its query filters by sub: some ORMs drop a filter whose value is undefined.",
    );
  },
);
