import { LRUCache } from 'lru-cache';
import { sha256 } from '../support/digest';
import { Failure } from '../support/failure';
import { createGates, type Gates, type Project, projectCompiler } from '../userinfo/project';
import { nameOf } from './keys';

interface Kept {
  readonly project: Project<unknown>;
  /** The same for each object of one project, which is known by its id or else by its domain. */
  readonly name: string;
  hasOwnGates: boolean;
}

const compileResolved = projectCompiler("resolveProject's result");

/** Checks each object that `resolveProject` returns once, and gives a project the same gates in each of its objects. */
export function projectKeeper(): (options: object, hostname: string) => Kept {
  const byObject = new WeakMap<object, Kept>();
  const gatesByName = new LRUCache<string, Gates>({ maxSize: 10_000, sizeCalculation: () => 1 });

  function add(options: object, hostname: string): Kept {
    const project = compile(options);
    const { projectId, gates } = project;
    const name = sha256(`${gates.hooks.limit} ${nameOf({ projectId, hostname })}`);
    project.gates = gatesByName.get(name) ?? gates;
    gatesByName.set(name, project.gates);
    const kept = { project, name, hasOwnGates: projectId !== undefined };
    byObject.set(options, kept);
    return kept;
  }

  return (options, hostname) => {
    const kept = byObject.get(options);
    if (!kept) return add(options, hostname);
    if (!kept.hasOwnGates) {
      // One domain may serve many projects, so an object that comes again is a project of its own.
      const { project, name } = kept;
      if (gatesByName.peek(name) === project.gates) gatesByName.delete(name);
      else project.gates = createGates(project.gates.hooks.limit);
      kept.hasOwnGates = true;
    }
    return kept;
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
