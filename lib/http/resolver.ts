import * as projects from '../projects/resolver';
import type { ProjectOptions } from './types';

/** Options of {@link createProjectResolver}. */
export type ProjectResolverOptions<Row> = projects.ResolverOptions<Row, ProjectOptions>;

/** A `resolveProject` with a cache. */
export type ProjectResolver = projects.Resolver<ProjectOptions>;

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
export const createProjectResolver: <Row extends object>(
  options: ProjectResolverOptions<Row>,
) => ProjectResolver = projects.createProjectResolver;
