import { LRUCache } from 'lru-cache';
import { brandOf } from '../support/brands';
import { nonThrowing, type Warnings } from './warnings';

/** A project that is edited gets a new verifier too, but not on this many requests in a row. */
const REBUILDS_IN_A_ROW = 5;
const MAX_WATCHED_PROJECTS = 1000;

/** Makes the function to call with each resolved project's verifier. It warns when a project keeps getting a new one. */
export function watchForRebuilds(warnings: Warnings): (project: string, verifyToken: object) => void {
  const seen = new WeakSet();
  const streaks = new LRUCache<string, number>({ max: MAX_WATCHED_PROJECTS });

  return nonThrowing((project: string, verifyToken: object) => {
    const factory = seen.has(verifyToken) ? undefined : brandOf(verifyToken, 'madeBy');
    if (!factory) {
      if (streaks.size > 0) streaks.delete(project);
      return;
    }
    seen.add(verifyToken);
    const streak = (streaks.get(project) ?? 0) + 1;
    streaks.set(project, streak);
    if (streak < REBUILDS_IN_A_ROW) return;
    warnings.emit(
      'USERINFO_PROJECT_REBUILT',
      'verifier',
      `resolveProject calls ${factory} for one project on request after request, so each starts without keys or a cache. Use createProjectResolver, or keep each project's verifier.`,
    );
  });
}

/** Warns about a project's row that cannot be compared with the last. */
export const warnAboutOpaqueRow = nonThrowing((warnings: Warnings) => {
  warnings.emit(
    'USERINFO_PROJECT_REBUILT',
    'row',
    "findProject's row is not plain data, so it cannot be compared, and its project is built again after every ttlMs. Return the columns alone, without a model, a Map or a function.",
  );
});
