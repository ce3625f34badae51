import { UnavailableError } from './errors';

/** How far one request has come. It names the hook at fault in a reason, and feeds `onResult`. */
export class Trace {
  /** The hook that is running, or that ran last. */
  step = 'the router';
  /** Set when the deadline has passed and the request has been answered. */
  isLate = false;
  requestId: string | undefined;
  projectId: string | undefined;
  sub: string | undefined;
  clientId: string | undefined;
  readonly invalidClaims: string[] = [];

  /** Call before each hook. It throws once the deadline has passed, so that no more work is started. */
  enter(step: string): void {
    if (this.isLate) throw new UnavailableError('the deadline has passed');
    this.step = step;
  }
}
