import type { Request, Response, Router } from 'express';
import { Failure } from '../support/failure';
import { Trace } from '../support/trace';
import { getUserInfo } from '../userinfo/flow';
import { readCredentials } from './credentials';
import { diagnose, type Diagnosis } from './diagnose';
import { Disconnected, isFormPost, readFormTokens } from './form';
import { compileEndpoint, type Endpoint } from './options';
import { logError, report } from './report';
import { newRequestId, readRequestId } from './request-id';
import { claimsReply, errorReply, PREFLIGHT, type Reply, send } from './respond';
import { createRoutes, projectIdOf } from './routes';
import type { UserInfoRouterOptions } from './types';

/**
 * Makes an Express router that serves an OpenID Connect UserInfo endpoint (Core 5.3).
 * It throws a `TypeError` for an option that is wrong or unknown.
 *
 * @example
 * app.use(createUserInfoRouter({
 *   verifyToken: createJwtVerifier({ issuer: 'https://login.example.com', audience: 'my-api' }),
 *   findUser: (sub) => users.findById(sub),
 *   fields: COMMON_FIELDS,
 * }));
 */
export function createUserInfoRouter(options: UserInfoRouterOptions): Router {
  const endpoint = compileEndpoint(options);
  return createRoutes(endpoint.paths, endpoint.servesProjectPaths, (req, res, isProjectPath) => {
    // Express 4 does not catch a rejection. Only a host that has broken `res` can cause one.
    serve(endpoint, req, res, isProjectPath).catch((error: unknown) => {
      logError('the response could not be written', error);
      res.destroy();
    });
  });
}

/** Answers one request, whatever happens, and reports it. */
async function serve(endpoint: Endpoint, req: Request, res: Response, isProjectPath: boolean): Promise<void> {
  const { method } = req;
  if (method === 'OPTIONS') {
    send(endpoint, req, res, PREFLIGHT);
    return;
  }
  const { findProject, binding, allowQueryToken, timeoutMs } = endpoint;
  const startedAt = endpoint.onResult ? performance.now() : 0;
  const trace = new Trace(res, timeoutMs);
  let pathId: string | undefined;
  let requestId: string | undefined;
  let failure: Diagnosis | undefined;
  let reply: Reply;
  try {
    if (endpoint.requestId) {
      trace.enter('requestId');
      requestId = readRequestId(endpoint.requestId(req));
      trace.leave();
    }
    if (isProjectPath) pathId = readPathId(req);
    checkMethod(method);
    // Before the hooks' deadline starts, so that a slow client cannot cause a 503.
    const formTokens = isFormPost(req) ? await readFormTokens(req, timeoutMs) : undefined;

    trace.startDeadline();
    const found = findProject(pathId, req, trace);
    const project = found instanceof Promise ? await trace.inTime(found) : found;
    const { projectId } = project;
    trace.projectId = projectId;
    requestId ??= newRequestId(projectId);
    const credentials = readCredentials(req, formTokens, !!binding.dpop, allowQueryToken);
    const result = await trace.inTime(
      getUserInfo(project, endpoint, credentials, { req, requestId, projectId }, trace),
    );
    trace.enter('writing the claims as JSON');
    reply = claimsReply(endpoint, credentials.scheme, result, requestId);
  } catch (thrown) {
    if (thrown instanceof Disconnected) return;
    failure = diagnose(thrown, trace.step);
    requestId ??= newRequestId(trace.projectId ?? pathId);
    reply = errorReply(endpoint, req, failure.answer, thrown, requestId);
  }
  trace.stopDeadline();
  // The host's own time-out may have answered first.
  if (res.headersSent || (reply.status >= 500 && trace.isAbandoned)) return;
  send(endpoint, req, res, reply);
  report(endpoint, requestId, trace, failure, startedAt);
}

function readPathId(req: Request): string {
  const id = projectIdOf(req);
  if (id === undefined) throw new Failure('invalid_request', 'the project id has bad percent-encoding');
  return id;
}

function checkMethod(method: string): void {
  if (method === 'GET' || method === 'POST' || method === 'HEAD') return;
  throw new Failure('method_not_allowed', `the method is ${method}`);
}
