import { watchForRebuilds } from '../advice/projects';
import { badReturn, Failure } from '../support/failure';
import { REQUEST_DEADLINE } from '../support/request-deadline';
import { brandOf } from '../support/brands';
import { loadFetch, loadJsonwebtoken, preloadJwksRsa } from '../support/packages';
import { quote } from '../support/text';
import type { RequestState } from '../limits/request-state';
import { isNullish, isObject } from '../support/objects';
import type { Warnings } from '../advice/warnings';
import type { Project } from '../userinfo/project';
import { createProjectCache } from './project-cache';
import { isValidKey, type ProjectKey } from './project-key';

/** All that this layer reads of a request. */
interface HasHostname {
  readonly hostname: string | undefined;
}

/** Finds the project that a request is for. `projectId` is set on the per-project path only. */
export type SelectProject<Req> = (
  projectId: string | undefined,
  req: Req,
  state: RequestState,
) => Project<Req> | Promise<Project<Req>>;

/** Serves one project, at its own path and on any domain. */
export function oneProject<Req>(project: Project<Req>): SelectProject<Req> {
  return (projectId) => {
    if (projectId !== undefined && projectId !== project.projectId) throw notFound(projectId);
    return project;
  };
}

/** Asks `resolveProject` on every request. */
export function manyProjects<Req extends HasHostname>(
  resolveProject: (query: ProjectKey & { req: Req }) => unknown,
  warnings: Warnings,
): SelectProject<Req> {
  // Projects are built during requests, so what their verifiers may need is loaded now.
  for (const load of [loadJsonwebtoken, preloadJwksRsa, loadFetch]) load();
  const getCached = createProjectCache();
  // `createProjectResolver` rebuilds a project only when its row has changed, so it needs no watching.
  const watch = brandOf(resolveProject, 'madeBy') ? undefined : watchForRebuilds(warnings);

  return async (projectId, req, state) => {
    const hostname = (req.hostname ?? '').toLowerCase().replace(/\.$/, '');
    const query = Object.defineProperty({ projectId, hostname, req }, REQUEST_DEADLINE, { value: state });
    if (!isValidKey(query)) throw notFound(projectId, hostname);
    state.enter('resolveProject');
    const options: unknown = await resolveProject(query);
    state.leave();
    if (isNullish(options)) throw notFound(projectId, hostname);
    if (!isObject(options)) throw badReturn('resolveProject', options, "a project's options or null");

    const { project, name } = getCached(options, hostname);
    if (projectId !== undefined && project.projectId !== projectId) {
      const found = quote(project.projectId);
      throw new Failure(
        'project_not_found',
        `resolveProject's projectId is ${found}, and the path's ${quote(projectId)}`,
      );
    }
    watch?.(name, project.verifyToken);
    return project;
  };
}

function notFound(projectId: string | undefined, hostname?: string): Failure {
  const key = projectId === undefined ? `domain ${quote(hostname)}` : `id ${quote(projectId)}`;
  return new Failure('project_not_found', `no project has the ${key}`);
}
