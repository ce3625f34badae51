import { type NextFunction, type Request, type Response, Router } from 'express';
import { shareShapes } from './shapes';

/** Answers a request for one of the endpoint's paths. */
export type Handler = (req: Request, res: Response, isProjectPath: boolean) => void;

/** It captures nothing, because Express answers bad percent-encoding in a captured part with an HTML page. */
const PROJECT_PATH = /^\/v1\/public\/[^/?#]+\/oauth2\/userinfo\/?$/i;

type Dispatcher = Router & { handle: (req: Request, res: Response, next: NextFunction) => void };

/** Makes the Express router for some literal paths, and perhaps the per-project path. */
export function createRoutes(paths: readonly string[], hasProjectPath: boolean, handler: Handler): Router {
  const router = Router({ mergeParams: true }) as Dispatcher;
  const routes = [...paths, ...(hasProjectPath ? [PROJECT_PATH] : [])].map((path) => {
    const serve = (req: Request, res: Response): void => {
      shareShapes(req, res);
      handler(req, res, path === PROJECT_PATH);
    };
    return { path, serve, route: router.route(path).all(serve) };
  });

  // Express's dispatch costs about a tenth of a request, and a turn of the event loop for each of the host's own.
  // So the two plain cases skip it: a URL that is exactly one of ours, and one that cannot be.
  const dispatch = router.handle.bind(router);
  const fragments = routes.map(({ path }) =>
    typeof path === 'string' ? path.replace(/\/+$/, '') : '/v1/public/',
  );
  const mayBeOurs = new RegExp(fragments.join('|'), 'i');
  router.handle = (req, res, next) => {
    const { url } = req;
    const exact = routes.find(({ path }) => (typeof path === 'string' ? path === url : path.test(url)));
    if (exact) {
      req.route = exact.route;
      exact.serve(req, res);
    } else if (mayBeOurs.test(url) || router.stack.length > routes.length) dispatch(req, res, next);
    else next();
  };
  return router;
}
