import { LRUCache } from 'lru-cache';
import { warnAboutOpaqueRow } from '../advice/projects';
import { Warnings } from '../advice/warnings';
import { isWithin } from '../limits/clock';
import { requestDeadlineOf } from '../limits/request-state';
import { SingleFlight } from '../limits/single-flight';
import { setBrand } from '../support/brands';
import { badReturn } from '../support/errors';
import { isObject, type MaybePromise } from '../support/objects';
import { option, optionChecker, wholeNumber } from '../support/options';
import { copyString } from '../support/text';
import type { ProjectOptions } from '../userinfo/hooks';
import { checkRecord } from '../userinfo/records';
import { fingerprintOf } from './fingerprint';
import { LookupLimiter, type OnRow } from './lookup-limiter';
import { cacheKeyOf, isValidKey, type ProjectKey } from './project-key';

/** Options of {@link createProjectResolver}. */
export interface ProjectResolverOptions<Row> {
  /** Returns a project's row as plain data, or `null`. If `projectId` is set, search by that alone. */
  findProject: (key: ProjectKey) => MaybePromise<Row | null | undefined>;
  /** Returns a row's options, its `projectId` among them. It is called again only for a changed row. */
  buildProject: (row: Row) => MaybePromise<ProjectOptions>;
  /** How long a row is cached, and so how late a change may be seen. Default: 60000. */
  ttlMs?: number | undefined;
  /** How many ids and domains to keep. Default: 10000. */
  cacheSize?: number | undefined;
}

/** A `resolveProject` with a cache. */
export interface ProjectResolver {
  /** Resolves to the project's options, or to `null` if there is no such project. */
  (key: ProjectKey): Promise<ProjectOptions | null>;
  /** Makes the next request for each project look it up again. A project that has not changed keeps its verifier. */
  clear(): void;
}

/** The cached result of one lookup. */
interface LookupResult {
  readonly project: ProjectOptions | null;
  readonly fingerprint: string | undefined;
  readonly startedAt: number;
  /** Lookups are numbered in the order in which they start, so that a slow one cannot overwrite a newer result. */
  readonly sequence: number;
}

const FACTORY_NAME = 'createProjectResolver';

/** How long "no such project" is cached at most. A lookup or a build is also shared for this long, after which it may be hung. */
const SHORT_TTL_MS = 5000;

/** The cache of keys without a project is bounded in bytes, because clients choose their number and their length. */
const UNKNOWN_KEYS_BOUNDS = {
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: (_value: unknown, key: string) => 2 * key.length + 300,
};

/** The timeout of a call that does not come from the router, such as one from `buildProject`. */
const STANDALONE_TIMEOUT_MS = 10_000;

const checkOptions = optionChecker<Record<keyof ProjectResolverOptions<object>, unknown>>(
  FACTORY_NAME,
  {
    findProject: option.hook,
    buildProject: option.hook,
    ttlMs: option.amount,
    cacheSize: wholeNumber(1, 1e7),
  },
  ['findProject', 'buildProject'],
);

/**
 * Makes a `resolveProject` for projects that live in a database. It keeps each one, so that its verifier keeps its keys.
 *
 * @example
 * ```ts
 * const resolveProject = createProjectResolver({
 *   findProject: ({ projectId, hostname }) => (projectId ? projects.byId(projectId) : projects.byDomain(hostname)),
 *   buildProject: ({ id, issuer }) => ({ projectId: id, verifyToken: createJwtVerifier({ issuer, audience: id }), findUser }),
 * });
 * ```
 */
export function createProjectResolver<Row extends object>(
  options: ProjectResolverOptions<Row>,
): ProjectResolver {
  const {
    findProject,
    buildProject,
    ttlMs = 60_000,
    cacheSize = 10_000,
  } = checkOptions(options) as typeof options;
  const shortTtlMs = Math.min(ttlMs, SHORT_TTL_MS);
  const bounds = { maxSize: cacheSize, sizeCalculation: () => 1 };
  const knownProjects = new LRUCache<string, LookupResult>(bounds);
  const unknownKeys = new LRUCache<string, LookupResult>(UNKNOWN_KEYS_BOUNDS);
  /** By fingerprint, so that a project's id and its domains share one verifier. */
  const built = new LRUCache<string, ProjectOptions>(bounds);
  // Even with `ttlMs: 0`, concurrent requests share a lookup.
  const lookups = new SingleFlight<ProjectOptions | null>(shortTtlMs || 1000);
  const builds = new SingleFlight<ProjectOptions>(SHORT_TTL_MS);
  const limiter = new LookupLimiter();
  const warnings = new Warnings();
  let lastSequence = 0;
  let clearedAfter = 0;

  async function build(row: Row): Promise<ProjectOptions> {
    const project = await buildProject(row);
    if (!isObject(project)) throw badReturn('buildProject', project, "a project's options");
    return project;
  }

  async function projectOf(
    row: Row,
    fingerprint: string | undefined,
    previous?: LookupResult,
  ): Promise<ProjectOptions> {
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

  /** A lookup that fails has found no project either. */
  async function findRow(key: ProjectKey, onRow?: OnRow): Promise<Row | null> {
    let row: Row | null = null;
    try {
      row = (await findProject({ ...key })) ?? null;
      return row;
    } finally {
      onRow?.(row !== null);
    }
  }

  /** Finds a key's row, builds its project if the row has changed, and caches the result. */
  async function lookUp(key: ProjectKey, name: string, onRow?: OnRow): Promise<ProjectOptions | null> {
    const [startedAt, sequence] = [Date.now(), (lastSequence += 1)];
    const row = await findRow(key, onRow);
    const fingerprint = row === null ? undefined : fingerprintOf(checkRecord('findProject', row));
    const project = row && (await projectOf(row, fingerprint, knownProjects.peek(name)));

    // A store may match other spellings of an id. The router refuses those, so they are not cached.
    const isReal = !!project && (key.projectId === undefined || key.projectId === project.projectId);
    const previous = knownProjects.peek(name) ?? unknownKeys.peek(name);
    if (sequence <= Math.max(clearedAfter, previous?.sequence ?? 0)) return project;

    if (previous?.fingerprint && previous.fingerprint !== fingerprint) built.delete(previous.fingerprint);
    knownProjects.delete(name);
    unknownKeys.delete(name);
    if (isReal || !project)
      (isReal ? knownProjects : unknownKeys).set(name, { project, fingerprint, startedAt, sequence });
    return project;
  }

  async function resolve(query: ProjectKey): Promise<ProjectOptions | null> {
    if (!isValidKey(query)) return null;
    const last = knownProjects.get(cacheKeyOf(query)) ?? unknownKeys.get(cacheKeyOf(query));
    if (last && last.sequence > clearedAfter && isWithin(last.startedAt, last.project ? ttlMs : shortTtlMs))
      return last.project;

    const key = {
      projectId: query.projectId && copyString(query.projectId),
      hostname: query.hostname && copyString(query.hostname),
    };
    const name = cacheKeyOf(key);
    // A known project's refresh never waits behind junk.
    if (last?.project) return lookups.run(name, () => lookUp(key, name));
    // The slot is released as soon as the row is there, so a slow or nested `buildProject` holds none.
    const startLookup = (onRow: OnRow): Promise<ProjectOptions | null> =>
      lookups.run(name, () => lookUp(key, name, onRow));
    return (
      lookups.join(name) ?? limiter.run(requestDeadlineOf(query, STANDALONE_TIMEOUT_MS), startLookup, name)
    );
  }

  function clear(): void {
    clearedAfter = lastSequence;
    lookups.clear();
  }

  return setBrand(Object.assign(resolve, { clear }), 'madeBy', FACTORY_NAME);
}

setBrand(createProjectResolver, 'factory', FACTORY_NAME);
