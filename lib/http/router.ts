import type { Request, Response, Router } from 'express';
import { monotonicNow } from '../limits/clock';
import { OverloadError } from '../limits/concurrency-limiter';
import { RequestState } from '../limits/request-state';
import { Failure } from '../support/errors';
import { Batcher } from '../support/tuning';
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
  const batcher = new Batcher();

  // It never rejects, because Express 4 would not catch that. Only a host that has broken `res` can make `serve` fail.
  async function handle(req: Request, res: Response, isProjectPath: boolean): Promise<void> {
    batcher.enter();
    try {
      await serve(endpoint, batcher, req, res, isProjectPath);
    } catch (error) {
      reportLateError('the response could not be written', error, () => findAllTokens(req));
      res.destroy();
    } finally {
      batcher.leave();
    }
  }

  return createRoutes(endpoint.paths, endpoint.servesProjectPaths, handle);
}

/** Answers one request, whatever happens, and reports it. */
async function serve(
  endpoint: Endpoint,
  batcher: Batcher,
  req: Request,
  res: Response,
  isProjectPath: boolean,
): Promise<void> {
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
    if (batcher.isBusy) await batcher.endOfTurn();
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
  if (batcher.isBusy) await batcher.endOfTurn();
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
