import { LRUCache } from 'lru-cache';
import { warnOfOpaqueRow } from '../advice/projects';
import { isWithin } from '../support/clock';
import { badReturn } from '../support/failure';
import { callerOf, Gate } from '../support/gate';
import { Jobs } from '../support/jobs';
import { setMark } from '../support/marks';
import { option, wholeNumber } from '../support/option-rules';
import { optionChecker } from '../support/options';
import { isObject, type MaybePromise } from '../support/types';
import { Warnings } from '../support/warnings';
import { checkRecord } from '../userinfo/records';
import { fingerprintOf } from './fingerprint';
import { isPossibleKey, nameOf, type ProjectKey } from './keys';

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

/** What a lookup has found. */
interface Finding<Project> {
  readonly project: Project | null;
  readonly fingerprint: string | undefined;
  readonly askedAt: number;
  /** Its place among all lookups, by their start. */
  readonly order: number;
}

const CALLER = 'createProjectResolver';

/** How long "no such project" is kept at most, and how long a job that has not ended is joined. */
const BRIEF_MS = 5000;

/** The room for keys that are not known to be real. A caller chooses their number and their length. */
const UNKNOWN_KEYS = {
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: (_value: unknown, key: string) => 2 * key.length + 300,
};

/** How many such keys are looked up at once. It grows while a queue of them turns out real, as on a cold start. */
const [FEWEST_LOOKUPS, MOST_LOOKUPS] = [4, 64];
const MAX_WAITING = 10_000;

const checkOptions = optionChecker<Record<keyof ResolverOptions<object, object>, unknown>>(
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
export function createProjectResolver<Row extends object, Project extends { projectId?: string | undefined }>(
  options: ResolverOptions<Row, Project>,
): Resolver<Project> {
  const {
    findProject,
    buildProject,
    ttlMs = 60_000,
    cacheSize = 10_000,
  } = checkOptions(options) as typeof options;
  const briefMs = Math.min(ttlMs, BRIEF_MS);
  const bounds = { maxSize: cacheSize, sizeCalculation: () => 1 };
  const found = new LRUCache<string, Finding<Project>>(bounds);
  const missed = new LRUCache<string, Finding<Project>>(UNKNOWN_KEYS);
  /** By fingerprint, so that a project's id and its domains share one verifier. */
  const built = new LRUCache<string, Project>(bounds);
  // With no time to keep a row, requests that come together still share a lookup.
  const lookups = new Jobs<Project | null>(briefMs || 1000);
  const builds = new Jobs<Project>(BRIEF_MS);
  const gate = new Gate(FEWEST_LOOKUPS, MAX_WAITING, 'lookups of unknown projects are running');
  const warnings = new Warnings();
  let lookupCount = 0;
  let clearedAfter = 0;

  async function build(row: Row): Promise<Project> {
    const project = await buildProject(row);
    if (!isObject(project)) throw badReturn('buildProject', project, "a project's options");
    return project;
  }

  async function projectOf(
    row: Row,
    fingerprint: string | undefined,
    former?: Finding<Project>,
  ): Promise<Project> {
    if (fingerprint === undefined) {
      warnOfOpaqueRow(warnings);
      return build(row);
    }
    const same = fingerprint === former?.fingerprint ? former.project : built.get(fingerprint);
    return (
      same ??
      builds.share(fingerprint, async () => {
        const project = await build(row);
        built.set(fingerprint, project);
        return project;
      })
    );
  }

  async function lookUp(key: ProjectKey, name: string): Promise<Project | null> {
    const [askedAt, order] = [Date.now(), (lookupCount += 1)];
    const row = (await findProject({ ...key })) ?? null;
    const fingerprint = row === null ? undefined : fingerprintOf(checkRecord('findProject', row));
    const project = row && (await projectOf(row, fingerprint, found.peek(name)));

    // A store may match other spellings of an id. The router refuses those, so they are junk.
    const isReal = !!project && (key.projectId === undefined || key.projectId === project.projectId);
    const former = found.peek(name) ?? missed.peek(name);
    if (order <= Math.max(clearedAfter, former?.order ?? 0)) return project;

    if (former?.fingerprint && former.fingerprint !== fingerprint) built.delete(former.fingerprint);
    for (const kept of [found, missed]) kept.delete(name);
    if (isReal || !project) (isReal ? found : missed).set(name, { project, fingerprint, askedAt, order });
    return project;
  }

  async function resolve(query: ProjectKey): Promise<Project | null> {
    if (!isPossibleKey(query)) return null;
    const last = found.get(nameOf(query)) ?? missed.get(nameOf(query));
    if (last && last.order > clearedAfter && isWithin(last.askedAt, last.project ? ttlMs : briefMs))
      return last.project;

    // Text that was cut from a header keeps the whole of that alive. A copy does not.
    const key = structuredClone({ projectId: query.projectId, hostname: query.hostname });
    const name = nameOf(key);
    // A known project's refresh never waits behind junk.
    if (last?.project) return lookups.share(name, () => lookUp(key, name));
    const probe = (): Promise<Project | null> =>
      lookUp(key, name).finally(() => {
        gate.limit =
          found.has(name) && gate.hasQueue ? Math.min(gate.limit + 1, MOST_LOOKUPS) : FEWEST_LOOKUPS;
      });
    return lookups.join(name) ?? gate.run(callerOf(query, 10_000), () => lookups.share(name, probe), name);
  }

  function clear(): void {
    clearedAfter = lookupCount;
    lookups.clear();
  }

  return setMark(Object.assign(resolve, { clear }), 'madeBy', CALLER);
}

setMark(createProjectResolver, 'factory', CALLER);
