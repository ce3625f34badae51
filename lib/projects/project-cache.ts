import { LRUCache } from 'lru-cache';
import { Failure } from '../support/errors';
import { sha256 } from '../support/text';
import { createLimiters, type Limiters, type Project, projectCompiler } from '../userinfo/project';
import { cacheKeyOf } from './project-key';

interface CachedProject {
  readonly project: Project;
  /** Identifies the project across its options objects: by its id, or else by its domain. */
  readonly name: string;
  /** Whether it has no id and has been returned only once, so that it counts against its domain's limit. */
  isCountedByDomain: boolean;
}

const compileResolved = projectCompiler("resolveProject's result");

/**
 * Makes the function that compiles each options object from `resolveProject` once.
 *
 * `maxConcurrent` must hold even if each request gets a new object, so a project's limiters are stored under its `projectId`.
 * Without an id they are stored under the domain, until the same object is returned again. From then on that object has its own.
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

  /** An object that is returned twice is one that the app keeps. One domain may have several of those, so each gets its own limiters. */
  function separateFromDomain(cached: CachedProject): void {
    const { project, name } = cached;
    // The domain's limiters may still count this object's first request, so the object keeps them, unless another has taken them.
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

function compile(options: object): Project {
  try {
    return compileResolved(options);
  } catch (error) {
    // Our own message names the option and shows no value, so it can be the reason.
    throw error instanceof TypeError ? new Failure('server_error', error.message) : error;
  }
}
