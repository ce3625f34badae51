import type { Request, Router } from 'express';
import { OverloadError } from '../limits/concurrency-limiter';
import { Failure } from '../support/errors';
import { getUserInfo } from '../userinfo/flow';
import { readCredentials } from './credentials';
import { diagnose } from './error-responses';
import { Exchange, type Outcome } from './exchange';
import { Disconnected, isFormPost, readFormTokens } from './form';
import { compileEndpoint, type Endpoint } from './options';
import { report, reportLateError } from './report';
import { claimsResponse, errorResponse, PREFLIGHT, readRequestId, send } from './respond';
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
  return routerFor(compileEndpoint(options));
}

/** Makes the router of an endpoint that has been compiled. */
export function routerFor(endpoint: Endpoint): Router {
  return createRoutes(endpoint.paths, endpoint.servesProjectPaths, (req, res, isProjectPath) => {
    const exchange = new Exchange(req, res, endpoint.timeoutMs);
    // Express 4 does not catch a rejection. Only a host that has broken `res` can cause one.
    serve(endpoint, exchange, isProjectPath).catch((error: unknown) => {
      reportLateError('the response could not be written', error, exchange);
      res.destroy();
    });
  });
}

/**
 * Answers one request, whatever happens. A step that fails throws.
 *
 * It must never give way to the event loop of its own accord. That would run other requests between the host's middleware and
 * its hooks, and a host that keeps a value in a shared variable across those two would send one user another's data.
 */
async function serve(endpoint: Endpoint, exchange: Exchange, isProjectPath: boolean): Promise<void> {
  const { req, res, state } = exchange;
  if (req.method === 'OPTIONS') {
    send(endpoint, req, res, PREFLIGHT);
    return;
  }

  let outcome: Outcome;
  try {
    // 1. Read the request. Its form is read before the hooks' deadline starts, so that a slow client cannot cause a 503.
    exchange.requestId = askHostForRequestId(endpoint, exchange);
    if (isProjectPath) exchange.pathId = readPathId(req);
    checkMethod(req.method);
    if (isFormPost(req)) exchange.formTokens = await readFormTokens(req, endpoint.timeoutMs);

    // 2. Find its project.
    state.startDeadline();
    const found = endpoint.selectProject(exchange.pathId, req, state);
    const project = found instanceof Promise ? await state.withinDeadline(found) : found;
    state.projectId = project.projectId;

    // 3. Turn its token into claims.
    const { binding, allowQueryToken } = endpoint;
    const credentials = readCredentials(req, exchange.formTokens, !!binding.dpop, allowQueryToken);
    exchange.token = credentials.token;
    const request = { req, requestId: exchange.ensureRequestId(), projectId: project.projectId };
    const { body, served } = await state.withinDeadline(
      getUserInfo(project, endpoint, credentials, request, state),
    );

    // 4. Write them out.
    state.enter('writing the claims as JSON');
    outcome = { response: claimsResponse(endpoint, credentials.scheme, body, request.requestId), served };
  } catch (thrown) {
    if (thrown instanceof Disconnected) return;
    outcome = outcomeOfFailure(endpoint, exchange, thrown);
  }

  // 5. Send the answer, and report it.
  finish(endpoint, exchange, outcome);
}

function askHostForRequestId(endpoint: Endpoint, { req, state }: Exchange): string | undefined {
  if (!endpoint.requestId) return undefined;
  state.enter('requestId');
  const requestId = readRequestId(endpoint.requestId(req));
  state.leave();
  return requestId;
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

function outcomeOfFailure(endpoint: Endpoint, exchange: Exchange, thrown: unknown): Outcome {
  const failure = diagnose(thrown, exchange.state.step);
  const response = errorResponse(endpoint, exchange.req, failure.answer, thrown, exchange.ensureRequestId());
  return { response, failure, wasShed: thrown instanceof OverloadError };
}

function finish(endpoint: Endpoint, exchange: Exchange, outcome: Outcome): void {
  const { req, res, state } = exchange;
  const { response, wasShed } = outcome;
  state.stopDeadline();
  // The host's own timeout may have answered first, and a hook that stopped because its client left is not at fault.
  const isAnswerNeeded = !res.headersSent && !(response.status >= 500 && state.wasHookCancelled);
  if (isAnswerNeeded) send(endpoint, req, res, response);
  // A shed request is always reported, or an overload would be invisible once clients start to give up.
  if (isAnswerNeeded || wasShed) report(endpoint, exchange, outcome);
}
