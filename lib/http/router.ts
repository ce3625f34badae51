import { type Request, type Response, Router } from 'express';
import { Failure } from '../errors';
import { Trace } from '../trace';
import { getUserInfo } from '../userinfo/flow';
import { diagnose, type Diagnosis } from './answers';
import { readCredentials } from './credentials';
import { withDeadline } from './deadline';
import { Disconnected, isFormPost, readFormTokens } from './form';
import { compileEndpoint, type Endpoint } from './options';
import { PROJECT_PATH, projectIdOf } from './projects';
import { logError, report } from './report';
import { newRequestId, readRequestId } from './request-id';
import { claimsReply, errorReply, PREFLIGHT, type Reply, send } from './respond';
import type { UserInfoRouterOptions } from './types';

/**
 * Makes an Express router that serves an OpenID Connect UserInfo endpoint (Core 5.3).
 * It throws a `TypeError` for an option that is wrong or unknown.
 *
 * @example
 * app.use(createUserInfoRouter({
 *   verifyToken: createJwtVerifier({ issuer: 'https://login.example.com', audience: 'my-api' }),
 *   findUser: (sub) => users.findById(sub),
 * }));
 */
export function createUserInfoRouter(options: UserInfoRouterOptions): Router {
  const endpoint = compileEndpoint(options);
  const router = Router();
  const handler = (isProjectPath: boolean) => (req: Request, res: Response) => {
    // Express 4 does not catch a rejection. Only a host that has broken `res` can cause one.
    serve(endpoint, req, res, isProjectPath).catch((error: unknown) => {
      logError('the response could not be written', error);
      res.destroy();
    });
  };
  for (const path of endpoint.paths) router.all(path, handler(false));
  if (endpoint.servesProjectPaths) router.all(PROJECT_PATH, handler(true));
  return router;
}

/** Answers one request, whatever happens, and reports it. */
async function serve(endpoint: Endpoint, req: Request, res: Response, isProjectPath: boolean): Promise<void> {
  if (req.method === 'OPTIONS') {
    send(endpoint, req, res, PREFLIGHT);
    return;
  }
  const startedAt = endpoint.onResult ? performance.now() : 0;
  const trace = new Trace();
  let pathId: string | undefined;
  let failure: Diagnosis | undefined;
  let reply: Reply;
  try {
    if (endpoint.requestId) {
      trace.enter('requestId');
      trace.requestId = readRequestId(endpoint.requestId(req));
    }
    if (isProjectPath) pathId = projectIdOf(req);
    checkMethod(req.method);
    // Outside the hooks' deadline, so that a slow client cannot cause a 503.
    const formTokens = isFormPost(req) ? await readFormTokens(req, endpoint.timeoutMs) : undefined;
    reply = await withDeadline(answer(endpoint, req, pathId, formTokens, trace), endpoint.timeoutMs, trace);
  } catch (thrown) {
    if (thrown instanceof Disconnected) return;
    failure = diagnose(thrown, trace.step);
    trace.requestId ??= newRequestId(trace.projectId ?? pathId);
    reply = errorReply(endpoint, req, failure.answer, thrown, trace.requestId);
  }
  // The host's own time-out may have answered first.
  if (res.headersSent) return;
  send(endpoint, req, res, reply);
  report(endpoint, trace.requestId ?? '', trace, failure, startedAt);
}

/** The project, then the credentials, then the flow. */
async function answer(
  endpoint: Endpoint,
  req: Request,
  pathId: string | undefined,
  formTokens: readonly unknown[] | undefined,
  trace: Trace,
): Promise<Reply> {
  const { findProject, binding, allowQueryToken } = endpoint;
  const project = await findProject(pathId, req, trace);
  const projectId = (trace.projectId = project.projectId);
  const requestId = (trace.requestId ??= newRequestId(projectId));
  const credentials = readCredentials(req, formTokens, !!binding.dpop, allowQueryToken);
  const result = await getUserInfo(project, binding, credentials, { req, requestId, projectId }, trace);
  trace.enter('writing the claims as JSON');
  return claimsReply(endpoint, result, requestId);
}

function checkMethod(method: string): void {
  if (method === 'GET' || method === 'POST' || method === 'HEAD') return;
  throw new Failure('method_not_allowed', `the method is ${method}`);
}
