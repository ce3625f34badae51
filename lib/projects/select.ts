import type { Request } from 'express';
import { watchForRebuilds } from '../advice/projects';
import type { Warnings } from '../advice/warnings';
import { REQUEST_DEADLINE, type RequestState } from '../limits/request-state';
import { brandOf } from '../support/brands';
import { badReturn, Failure } from '../support/errors';
import { isNullish, isObject, type MaybePromise } from '../support/objects';
import { loadFetch, loadJsonwebtoken, preloadJwksRsa } from '../support/packages';
import { quote } from '../support/text';
import type { ProjectOptions } from '../userinfo/hooks';
import type { Project } from '../userinfo/project';
import { createProjectCache } from './project-cache';
import { isValidKey, type ProjectKey } from './project-key';

/** The argument of `resolveProject`. */
export interface ProjectQuery extends ProjectKey {
  /** The request that is being answered. */
  readonly req: Request;
}

/** Finds one of many projects. Return the same object each time, and its options are checked only once. */
export type ResolveProject = (query: ProjectQuery) => MaybePromise<ProjectOptions | null | undefined>;

/** Finds the project that a request is for. `projectId` is set on the per-project path only. */
export type SelectProject = (
  projectId: string | undefined,
  req: Request,
  state: RequestState,
) => Project | Promise<Project>;

/** Serves one project, at its own path and on any domain. */
export function oneProject(project: Project): SelectProject {
  return (projectId) => {
    if (projectId !== undefined && projectId !== project.projectId) throw notFound(projectId);
    return project;
  };
}

/** Asks `resolveProject` on every request. */
export function manyProjects(resolveProject: ResolveProject, warnings: Warnings): SelectProject {
  // Projects are built during requests, so what their verifiers may need is loaded now.
  for (const load of [loadJsonwebtoken, preloadJwksRsa, loadFetch]) load();
  const getCached = createProjectCache();
  // `createProjectResolver` rebuilds a project only when its row has changed, so it needs no watching.
  const watch = brandOf(resolveProject, 'madeBy') ? undefined : watchForRebuilds(warnings);

  return async (projectId, req, state) => {
    // A request without a Host header has no hostname, whatever Express's types say.
    const hostname = ((req.hostname as string | undefined) ?? '').toLowerCase().replace(/\.$/, '');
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
