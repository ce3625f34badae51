import { randomUUID } from 'crypto';
import { badReturn } from '../support/failure';
import { isNullish } from '../support/objects';

const HEADER_SAFE = /^[!-~]([ -~]{0,254}[!-~])?$/;

/** A new id in Stytch's form. */
export function newRequestId(projectId: string | undefined): string {
  return `request-id-${projectId?.startsWith('project-test-') ? 'test' : 'live'}-${randomUUID()}`;
}

/** Reads what the `requestId` hook returned. It often comes from a header, so a missing or unsafe value is not an error. */
export function readRequestId(value: unknown): string | undefined {
  if (isNullish(value)) return undefined;
  if (typeof value === 'string' || typeof value === 'number') {
    return HEADER_SAFE.test(String(value)) ? String(value) : undefined;
  }
  // An async hook's rejection would otherwise end the process.
  Promise.resolve(value).catch(() => undefined);
  throw badReturn('requestId', value, 'text, synchronously');
}
