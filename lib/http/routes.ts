import { type NextFunction, type Request, type Response, Router } from 'express';
import { isObject } from '../support/objects';
import { shareShapes } from '../support/tuning';

/** Answers a request for one of the endpoint's paths. */
export type Handler = (req: Request, res: Response, isProjectPath: boolean) => unknown;

const PROJECT_PATH = /^\/v1\/public\/[^/]+\/oauth2\/userinfo\/?$/i;

/** Makes the Express router for some literal paths, and perhaps the per-project path. */
export function createRoutes(paths: readonly string[], hasProjectPath: boolean, handler: Handler): Router {
  const router = Router({ mergeParams: true });
  for (const path of paths) {
    router.route(path).all((req, res) => {
      shareShapes(req, res);
      handler(req, res, false);
    });
  }
  if (hasProjectPath) addProjectRoute(router, handler);
  return router;
}

function addProjectRoute(router: Router, handler: Handler): void {
  // A mount may have a `:projectId` of its own. The route's would hide it from the hooks.
  const mountIds = new WeakMap<Request, string>();
  router.use('/v1/public', function keepMountParameter(req: Request<{ projectId?: string }>, _res, next) {
    if (req.params.projectId !== undefined) mountIds.set(req, req.params.projectId);
    next();
  });

  router.route('/v1/public/:projectId/oauth2/userinfo').all((req, res) => {
    req.params.projectId = mountIds.get(req) ?? req.params.projectId;
    shareShapes(req, res);
    handler(req, res, true);
  });

  // Express throws on bad percent-encoding before the route runs, and would answer with an HTML page.
  router.use((error: unknown, req: Request, res: Response, next: NextFunction) => {
    const isFromDecoding = isObject(error) && error.name === 'URIError';
    if (isFromDecoding && PROJECT_PATH.test(req.path) && projectIdOf(req) === undefined)
      handler(req, res, true);
    else next(error);
  });
}

/** The id in the per-project path, or `undefined` if its percent-encoding is bad. */
export function projectIdOf(req: Request): string | undefined {
  try {
    return decodeURIComponent(req.path.split('/')[3] ?? '');
  } catch {
    return undefined;
  }
}
