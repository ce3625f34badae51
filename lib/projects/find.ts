import { watchForRebuilds } from '../advice/projects';
import { badReturn, Failure } from '../support/failure';
import { markOf } from '../support/marks';
import { quote } from '../support/quote';
import type { Trace } from '../support/trace';
import { isObject } from '../support/types';
import type { Warnings } from '../support/warnings';
import { type Project, projectCompiler } from '../userinfo/project';

/** Which project is asked for: the one with `projectId` if that is set, and else the one at `hostname`. */
export interface ProjectKey {
  /** From the per-project path; `undefined` on the other paths. */
  readonly projectId: string | undefined;
  /** In lower case, without a port or a final dot. On the other paths, this is the custom domain. */
  readonly hostname: string;
}

/** All that this layer reads of a request. */
interface Addressed {
  readonly hostname: string | undefined;
}

/** Finds the project that a request is for. `projectId` is set on the per-project path only. */
export type FindProject<Req> = (
  projectId: string | undefined,
  req: Req,
  trace: Trace,
) => Project<Req> | Promise<Project<Req>>;

const INHERITED_NAMES = new Set(Object.getOwnPropertyNames(Object.prototype));

const compileResolved = projectCompiler("resolveProject's result");

/** Serves one project, at its own path and on any domain. */
export function oneProject<Req>(project: Project<Req>): FindProject<Req> {
  return (projectId) => {
    if (projectId !== undefined && projectId !== project.projectId) throw notFound(projectId);
    return project;
  };
}

/** Asks `resolveProject` on every request, and checks each object that it returns once. */
export function manyProjects<Req extends Addressed>(
  resolveProject: (query: ProjectKey & { req: Req }) => unknown,
  warnings: Warnings,
): FindProject<Req> {
  const compiled = new WeakMap<object, Project<Req>>();
  // Ours builds again only for a changed row.
  const watch = markOf(resolveProject, 'madeBy') ? undefined : watchForRebuilds(warnings);

  return async (projectId, req, trace) => {
    const hostname = (req.hostname ?? '').toLowerCase().replace(/\.$/, '');
    if (!isSafeKey(projectId ?? hostname)) throw notFound(projectId, hostname);
    trace.enter('resolveProject');
    const options: unknown = await resolveProject({ projectId, hostname, req });
    trace.leave();
    if (options === null || options === undefined) throw notFound(projectId, hostname);
    if (!isObject(options)) throw badReturn('resolveProject', options, "a project's options or null");

    let project = compiled.get(options);
    if (!project) compiled.set(options, (project = compile(options)));
    if (projectId !== undefined && project.projectId !== projectId) {
      const found = quote(project.projectId);
      throw new Failure(
        'project_not_found',
        `resolveProject's projectId is ${found}, and the path's ${quote(projectId)}`,
      );
    }
    watch?.(project.projectId ?? hostname, project.verifyToken);
    return project;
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

/** `constructor` would find something in any plain object, and a NUL makes PostgreSQL throw. */
function isSafeKey(key: string): boolean {
  return !INHERITED_NAMES.has(key) && !/\p{Cc}/u.test(key);
}

function notFound(projectId: string | undefined, hostname?: string): Failure {
  const key = projectId === undefined ? `domain ${quote(hostname)}` : `id ${quote(projectId)}`;
  return new Failure('project_not_found', `no project has the ${key}`);
}
