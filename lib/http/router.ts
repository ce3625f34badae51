import type { Request, Response, Router } from 'express';
import { monotonicNow } from '../limits/clock';
import { OverloadError } from '../limits/concurrency-limiter';
import { RequestState } from '../limits/request-state';
import { Failure } from '../support/errors';
import { getUserInfo } from '../userinfo/flow';
import { findAllTokens, readCredentials } from './credentials';
import { diagnose, type Diagnosis } from './error-responses';
import { Disconnected, isFormPost, readFormTokens } from './form';
import { compileEndpoint, type Endpoint } from './options';
import { report, reportLateError } from './report';
import {
  claimsResponse,
  errorResponse,
  newRequestId,
  PREFLIGHT,
  type PreparedResponse,
  readRequestId,
  send,
} from './respond';
import { createRoutes, projectIdOf } from './routes';
import type { UserInfoRouterOptions } from './types';

/**
 * Makes an Express router that serves an OpenID Connect UserInfo endpoint (Core 5.3).
 * It throws a `TypeError` for an option that is wrong or unknown.
 *
 * @example
 * ```ts
 * app.use(createUserInfoRouter({
 *   verifyToken: createJwtVerifier({ issuer: 'https://login.example.com', audience: 'my-api' }),
 *   findUser: (sub) => users.findById(sub),
 *   fields: COMMON_FIELDS,
 * }));
 * ```
 */
export function createUserInfoRouter(options: UserInfoRouterOptions): Router {
  const endpoint = compileEndpoint(options);
  return createRoutes(endpoint.paths, endpoint.servesProjectPaths, (req, res, isProjectPath) => {
    // Express 4 does not catch a rejection. Only a host that has broken `res` can cause one.
    serve(endpoint, req, res, isProjectPath).catch((error: unknown) => {
      reportLateError('the response could not be written', error, () => findAllTokens(req));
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
  const { selectProject, binding, allowQueryToken, timeoutMs } = endpoint;
  const startedAt = endpoint.onResult ? monotonicNow() : 0;
  const state = new RequestState(res, timeoutMs);
  let pathId: string | undefined;
  let requestId: string | undefined;
  let formTokens: readonly unknown[] | undefined;
  let failure: Diagnosis | undefined;
  let wasShed = false;
  let response: PreparedResponse;
  try {
    if (endpoint.requestId) {
      state.enter('requestId');
      requestId = readRequestId(endpoint.requestId(req));
      state.leave();
    }
    if (isProjectPath) pathId = readPathId(req);
    checkMethod(method);
    // Before the hooks' deadline starts, so that a slow client cannot cause a 503.
    if (isFormPost(req)) formTokens = await readFormTokens(req, timeoutMs);

    state.startDeadline();
    const found = selectProject(pathId, req, state);
    const project = found instanceof Promise ? await state.withinDeadline(found) : found;
    const { projectId } = project;
    state.projectId = projectId;
    requestId ??= newRequestId(projectId);
    const credentials = readCredentials(req, formTokens, !!binding.dpop, allowQueryToken);
    const result = await state.withinDeadline(
      getUserInfo(project, endpoint, credentials, { req, requestId, projectId }, state),
    );
    state.enter('writing the claims as JSON');
    response = claimsResponse(endpoint, credentials.scheme, result, requestId);
  } catch (thrown) {
    if (thrown instanceof Disconnected) return;
    wasShed = thrown instanceof OverloadError;
    failure = diagnose(thrown, state.step);
    requestId ??= newRequestId(state.projectId ?? pathId);
    response = errorResponse(endpoint, req, failure.answer, thrown, requestId);
  }
  state.stopDeadline();
  // The host's own timeout may have answered first, and a hook that stopped because its client left is not at fault.
  const isAnswerNeeded = !res.headersSent && !(response.status >= 500 && state.wasHookCancelled);
  if (isAnswerNeeded) send(endpoint, req, res, response);
  // A shed request is always reported, or an overload would be invisible once clients start to give up.
  if (isAnswerNeeded || wasShed)
    report(endpoint, requestId, state, failure, startedAt, () => findAllTokens(req, formTokens));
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
