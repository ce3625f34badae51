import type { IncomingMessage } from 'http';
import type { Request } from 'express';
import { typeOf } from '../support/text';
import { callApp } from './failures';
import type { Settings } from './options';

/** The app's login, in oidc-provider's terms. */
export interface Login {
  readonly accountId: string;
  /** When the user logged in, in whole seconds since 1970. */
  readonly ts: number;
  readonly problem?: undefined;
}

/** An answer of `getLogin` that signs no one in. It still names a user if only its time is unusable. */
export interface UnusableLogin {
  readonly accountId?: string;
  readonly ts?: undefined;
  /** Completes the sentence "It gave …" in the log. */
  readonly problem: string;
}

/** How many seconds the clock of the instance that took the login may be ahead. */
const CLOCK_TOLERANCE = 5;

/** A user's id as text, or `undefined` if the value is neither text nor a whole number. */
export function readUserId(id: unknown): string | undefined {
  const isId = typeof id === 'string' ? id !== '' : Number.isSafeInteger(id);
  return isId ? String(id) : undefined;
}

/** Asks the app who is logged in, and since when. */
export function readLogin({ getLogin }: Settings, req: IncomingMessage): Promise<Login | UnusableLogin> {
  return callApp('getLogin', async () => {
    const { userId, authTime } = (await getLogin(req as Request)) ?? {};
    const accountId = readUserId(userId);
    if (accountId === undefined)
      return {
        problem:
          'no userId as text or a whole number. Check that the sign-in is mounted after the session or the cookie parser',
      };
    if (typeof authTime !== 'number' || !(authTime >= 1))
      return {
        accountId,
        problem: `${typeOf(authTime)} as authTime, which is no time in seconds since 1970`,
      };
    if (authTime > Date.now() / 1000 + CLOCK_TOLERANCE)
      return {
        accountId,
        problem: 'an authTime in the future. It is in milliseconds, or the clock that took it is ahead',
      };
    return { accountId, ts: Math.floor(authTime) };
  });
}
