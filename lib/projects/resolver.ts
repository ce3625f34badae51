import { LRUCache } from 'lru-cache';
import { warnOfOpaqueRow } from '../advice/projects';
import { badReturn } from '../support/failure';
import { setMark } from '../support/marks';
import { option, wholeNumber } from '../support/option-rules';
import { optionChecker } from '../support/options';
import { isObject, type MaybePromise } from '../support/types';
import { Warnings } from '../support/warnings';
import { checkRecord } from '../userinfo/records';
import { fingerprintOf } from './fingerprint';
import type { ProjectKey } from './find';

/** Options of {@link createProjectResolver}. */
export interface ResolverOptions<Row, Project> {
  /** Returns a project's row as plain data, or `null`. Where there is a `projectId`, go by that alone. */
  findProject: (key: ProjectKey) => MaybePromise<Row | null | undefined>;
  /** Returns a row's options, its `projectId` among them. It is called again only for a changed row. */
  buildProject: (row: Row) => MaybePromise<Project>;
  /** How long a row is trusted, and so how late a change may be seen. Default: 60000. */
  ttlMs?: number | undefined;
  /** How many ids and domains to keep. Default: 10000. */
  cacheSize?: number | undefined;
}

/** A `resolveProject` with a cache. */
export interface Resolver<Project> {
  (key: ProjectKey): Promise<Project | null>;
  /** Has every project looked up again. One that has not changed keeps its verifier. */
  clear(): void;
}

type Named = { projectId?: string | undefined };

interface Build<Project> {
  readonly project: Project;
  readonly fingerprint: string | undefined;
}

const CALLER = 'createProjectResolver';

/** How long "no such project" is kept at most, and how long a lookup that has not ended is joined. */
const BRIEF_MS = 5000;

/** The room for keys that are not known to be real. A caller chooses their number and their length. */
const UNKNOWN_KEYS = {
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: (_value: unknown, key: string) => 2 * key.length + 200,
};

const checkOptions = optionChecker<ResolverOptions<never, never>>(
  CALLER,
  {
    findProject: option.hook,
    buildProject: option.hook,
    ttlMs: option.amount,
    cacheSize: wholeNumber(1, 1e7),
  },
  ['findProject', 'buildProject'],
);

/** Makes a `resolveProject` that keeps each project. `http/resolver.ts` gives it Express's types. */
export function createProjectResolver<Row extends object, Project extends Named>(
  options: ResolverOptions<Row, Project>,
): Resolver<Project> {
  const {
    findProject,
    buildProject,
    ttlMs = 60_000,
    cacheSize = 10_000,
  } = checkOptions(options) as unknown as typeof options;
  const briefMs = Math.min(ttlMs, BRIEF_MS);
  // With no time to keep a row, requests that come together still share a lookup.
  const joinMs = briefMs || 1000;
  const bounds = { maxSize: cacheSize, sizeCalculation: () => 1 };
  const found = new LRUCache<string, Build<Project> & { askedAt: number }>(bounds);
  /** By fingerprint, so that a project's id and its domains share one verifier. */
  const builds = new LRUCache<string, Build<Project>>(bounds);
  const missedAt = new LRUCache<string, number>(UNKNOWN_KEYS);
  const lookups = new LRUCache<string, { askedAt: number; result: Promise<Build<Project> | undefined> }>(
    UNKNOWN_KEYS,
  );
  const warnings = new Warnings();

  async function lookUp(
    { projectId, hostname }: ProjectKey,
    former: Build<Project> | undefined,
  ): Promise<Build<Project> | undefined> {
    const row = await findProject({ projectId, hostname });
    if (row === null || row === undefined) return undefined;
    const fingerprint = fingerprintOf(checkRecord('findProject', row));
    if (fingerprint === undefined) warnOfOpaqueRow(warnings);
    const same = fingerprint && (fingerprint === former?.fingerprint ? former : builds.get(fingerprint));
    if (same) return same;
    const project = await buildProject(row);
    if (!isObject(project as unknown)) throw badReturn('buildProject', project, "a project's options");
    if (fingerprint) builds.set(fingerprint, { project, fingerprint });
    return { project, fingerprint };
  }

  function keep(
    key: string,
    { projectId }: ProjectKey,
    askedAt: number,
    build: Build<Project> | undefined,
  ): void {
    const former = found.peek(key)?.fingerprint;
    if (former && former !== build?.fingerprint) builds.delete(former);
    found.delete(key);
    missedAt.delete(key);
    if (!build) missedAt.set(key, askedAt);
    // A store may match other spellings of an id. The router refuses those, and they must take no room.
    if (build && (projectId === undefined || projectId === build.project.projectId))
      found.set(key, { ...build, askedAt });
  }

  async function resolve(query: ProjectKey): Promise<Project | null> {
    const key = query.projectId === undefined ? `host ${query.hostname}` : `id ${query.projectId}`;
    const known = found.get(key);
    if (known && isWithin(known.askedAt, ttlMs)) return known.project;
    if (isWithin(missedAt.get(key), briefMs)) return null;
    const running = lookups.get(key);
    if (running && isWithin(running.askedAt, joinMs)) return (await running.result)?.project ?? null;

    const lookup = { askedAt: Date.now(), result: lookUp(query, known) };
    lookups.set(key, lookup);
    try {
      const build = await lookup.result;
      // After `clear()` or a newer lookup, this row may be out of date.
      if (lookups.peek(key) === lookup) keep(key, query, lookup.askedAt, build);
      return build?.project ?? null;
    } finally {
      if (lookups.peek(key) === lookup) lookups.delete(key);
    }
  }

  function clear(): void {
    for (const known of found.values()) known.askedAt = -Infinity;
    missedAt.clear();
    lookups.clear();
  }

  return setMark(Object.assign(resolve, { clear }), 'madeBy', CALLER);
}

setMark(createProjectResolver, 'factory', CALLER);

/** A clock that is set back ends the span too. */
function isWithin(start: number | undefined, spanMs: number): boolean {
  const now = Date.now();
  return start !== undefined && now >= start && now < start + spanMs;
}
