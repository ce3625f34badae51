import type { Request, Response } from 'express';
import type { ServedRecord } from '../claims/map';
import { monotonicNow } from '../limits/clock';
import { RequestState } from '../limits/request-state';
import { findAllTokens, type TokenCarriers } from './credentials';
import type { Diagnosis } from './error-responses';
import { newRequestId, type PreparedResponse } from './respond';

/** One request and its response, with what has been read from the request so far. */
export class Exchange {
  readonly startedAt = monotonicNow();
  readonly state: RequestState;
  /** The id from the `requestId` hook, or from `ensureRequestId`. */
  requestId: string | undefined;
  /** The project's id in the per-project path. */
  pathId: string | undefined;
  formTokens: readonly unknown[] | undefined;
  /** The token that was verified. `resolveProject` may have put it into the request, and a later hook may take it out. */
  token: string | undefined;
  /** A copy, because a hook may change the request before a log line is written. */
  private readonly carriers: TokenCarriers;

  constructor(
    readonly req: Request,
    readonly res: Response,
    timeoutMs: number,
  ) {
    this.state = new RequestState(res, timeoutMs);
    const { authorization, dpop } = req.headers;
    this.carriers = { url: req.url, headers: { authorization, dpop } };
  }

  /** What a log line must not show: the tokens that the request came with, and any that a hook has put into it. */
  tokens(): string[] {
    const known = findAllTokens(this.carriers, [...(this.formTokens ?? []), this.token]);
    try {
      return [...known, ...findAllTokens(this.req)];
    } catch {
      // A hook has hidden the header behind a getter that throws. Logging must not fail for that.
      return known;
    }
  }

  /** The request's id. Without one from the host, it is made when it is first needed, because its form depends on the project. */
  ensureRequestId(): string {
    return (this.requestId ??= newRequestId(this.state.projectId ?? this.pathId));
  }
}

/** How a request ended. */
export interface Outcome {
  readonly response: PreparedResponse;
  /** The record behind a 200. */
  readonly served?: ServedRecord;
  /** What went wrong, unless the response is a 200. */
  readonly failure?: Diagnosis;
  /** Whether a concurrency limiter turned the request away. */
  readonly wasShed?: boolean;
}
