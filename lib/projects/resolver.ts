import { LRUCache } from 'lru-cache';
import { warnAboutOpaqueRow } from '../advice/projects';
import { isWithin } from '../support/clock';
import { badReturn } from '../support/failure';
import { ConcurrencyLimiter } from '../support/concurrency-limiter';
import { requestDeadlineOf } from '../support/request-deadline';
import { SingleFlight } from '../support/single-flight';
import { setBrand } from '../support/brands';
import { option, wholeNumber } from '../support/option-rules';
import { optionChecker } from '../support/options';
import { isObject, type MaybePromise } from '../support/types';
import { Warnings } from '../support/warnings';
import { checkRecord } from '../userinfo/records';
import { fingerprintOf } from './fingerprint';
import { isValidKey, cacheKeyOf, type ProjectKey } from './keys';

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

/** What a lookup has knownProjects. */
interface LookupResult<Project> {
  readonly project: Project | null;
  readonly fingerprint: string | undefined;
  readonly startedAt: number;
  /** Its place among all lookups, by their start. */
  readonly sequence: number;
}

const FACTORY_NAME = 'createProjectResolver';

/** How long "no such project" is kept at most, and how long a job that has not ended is joined. */
const BRIEF_MS = 5000;

/** The room for keys that are not known to be real. A caller chooses their number and their length. */
const UNKNOWN_KEYS = {
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: (_value: unknown, key: string) => 2 * key.length + 300,
};

/** How many such keys are looked up at once. It grows while a queue of them turns out real, as on a cold start. */
const [FEWEST_LOOKUPS, MOST_LOOKUPS] = [4, 64];
const MAX_QUEUE_LENGTH = 10_000;

const checkOptions = optionChecker<Record<keyof ResolverOptions<object, object>, unknown>>(
  FACTORY_NAME,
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
  const knownProjects = new LRUCache<string, LookupResult<Project>>(bounds);
  const unknownKeys = new LRUCache<string, LookupResult<Project>>(UNKNOWN_KEYS);
  /** By fingerprint, so that a project's id and its domains share one verifier. */
  const built = new LRUCache<string, Project>(bounds);
  // With no time to keep a row, requests that come together still share a lookup.
  const lookups = new SingleFlight<Project | null>(briefMs || 1000);
  const builds = new SingleFlight<Project>(BRIEF_MS);
  const limiter = new ConcurrencyLimiter(
    FEWEST_LOOKUPS,
    MAX_QUEUE_LENGTH,
    'lookups of unknown projects are running',
  );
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
    previous?: LookupResult<Project>,
  ): Promise<Project> {
    if (fingerprint === undefined) {
      warnAboutOpaqueRow(warnings);
      return build(row);
    }
    const same = fingerprint === previous?.fingerprint ? previous.project : built.get(fingerprint);
    return (
      same ??
      builds.run(fingerprint, async () => {
        const project = await build(row);
        built.set(fingerprint, project);
        return project;
      })
    );
  }

  async function lookUp(key: ProjectKey, name: string): Promise<Project | null> {
    const [startedAt, sequence] = [Date.now(), (lookupCount += 1)];
    const row = (await findProject({ ...key })) ?? null;
    const fingerprint = row === null ? undefined : fingerprintOf(checkRecord('findProject', row));
    const project = row && (await projectOf(row, fingerprint, knownProjects.peek(name)));

    // A store may match other spellings of an id. The router refuses those, so they are junk.
    const isReal = !!project && (key.projectId === undefined || key.projectId === project.projectId);
    const previous = knownProjects.peek(name) ?? unknownKeys.peek(name);
    if (sequence <= Math.max(clearedAfter, previous?.sequence ?? 0)) return project;

    if (previous?.fingerprint && previous.fingerprint !== fingerprint) built.delete(previous.fingerprint);
    for (const kept of [knownProjects, unknownKeys]) kept.delete(name);
    if (isReal || !project)
      (isReal ? knownProjects : unknownKeys).set(name, { project, fingerprint, startedAt, sequence });
    return project;
  }

  async function resolve(query: ProjectKey): Promise<Project | null> {
    if (!isValidKey(query)) return null;
    const last = knownProjects.get(cacheKeyOf(query)) ?? unknownKeys.get(cacheKeyOf(query));
    if (last && last.sequence > clearedAfter && isWithin(last.startedAt, last.project ? ttlMs : briefMs))
      return last.project;

    // Text that was cut from a header keeps the whole of that alive. A copy does not.
    const key = structuredClone({ projectId: query.projectId, hostname: query.hostname });
    const name = cacheKeyOf(key);
    // A known project's refresh never waits behind junk.
    if (last?.project) return lookups.run(name, () => lookUp(key, name));
    const probe = (): Promise<Project | null> =>
      lookUp(key, name).finally(() => {
        limiter.limit =
          knownProjects.has(name) && limiter.hasQueue
            ? Math.min(limiter.limit + 1, MOST_LOOKUPS)
            : FEWEST_LOOKUPS;
      });
    return (
      lookups.join(name) ??
      limiter.run(requestDeadlineOf(query, 10_000), () => lookups.run(name, probe), name)
    );
  }

  function clear(): void {
    clearedAfter = lookupCount;
    lookups.clear();
  }

  return setBrand(Object.assign(resolve, { clear }), 'madeBy', FACTORY_NAME);
}

setBrand(createProjectResolver, 'factory', FACTORY_NAME);
