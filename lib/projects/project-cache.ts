import { LRUCache } from 'lru-cache';
import { sha256 } from '../support/digest';
import { Failure } from '../support/failure';
import { createLimiters, type Limiters, type Project, projectCompiler } from '../userinfo/project';
import { cacheKeyOf } from './project-key';

interface CachedProject {
  readonly project: Project<unknown>;
  /** Identifies the project across its options objects: by its id, or else by its domain. */
  readonly name: string;
  /** Whether it has no id and has been returned only once, so that it counts against its domain's limit. */
  isCountedByDomain: boolean;
}

const compileResolved = projectCompiler("resolveProject's result");

/**
 * Makes the function that compiles each options object from `resolveProject` once.
 * Concurrency is limited per project id, or without one per object that the app keeps, or else per domain.
 * So the limit holds even if each request gets a new object.
 */
export function createProjectCache(): (options: object, hostname: string) => CachedProject {
  const byObject = new WeakMap<object, CachedProject>();
  const limitersByName = new LRUCache<string, Limiters>({ maxSize: 10_000, sizeCalculation: () => 1 });

  function add(options: object, hostname: string): CachedProject {
    const project = compile(options);
    const { projectId, limiters } = project;
    const name = sha256(`${limiters.hooks.maxConcurrent} ${cacheKeyOf({ projectId, hostname })}`);
    project.limiters = limitersByName.get(name) ?? limiters;
    limitersByName.set(name, project.limiters);
    const cached = { project, name, isCountedByDomain: projectId === undefined };
    byObject.set(options, cached);
    return cached;
  }

  /** Only an object's second return shows that the app keeps it. It then stops sharing its domain's limiters. */
  function separateFromDomain(cached: CachedProject): void {
    const { project, name } = cached;
    // If it can, it takes the limiters with it, since they count its first request. The domain gets new ones when it needs them.
    if (limitersByName.peek(name) === project.limiters) limitersByName.delete(name);
    else project.limiters = createLimiters(project.limiters.hooks.maxConcurrent);
    cached.isCountedByDomain = false;
  }

  return (options, hostname) => {
    const cached = byObject.get(options);
    if (!cached) return add(options, hostname);
    if (cached.isCountedByDomain) separateFromDomain(cached);
    return cached;
  };
}

function compile(options: object): Project<unknown> {
  try {
    return compileResolved(options);
  } catch (error) {
    // Our own message names the option and shows no value, so it can be the reason.
    throw error instanceof TypeError ? new Failure('server_error', error.message) : error;
  }
}
