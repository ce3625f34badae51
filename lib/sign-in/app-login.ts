import type { IncomingMessage } from 'http';
import type { Request } from 'express';
import { callApp } from './failures';
import type { Settings } from './options';

/** The app's login, in oidc-provider's terms. */
export interface Login {
  readonly accountId: string;
  /** When the user logged in, in whole seconds since 1970. */
  readonly ts: number;
}

/** How many seconds the clock of the instance that took the login may be ahead. */
const CLOCK_TOLERANCE = 5;

/** A user's id as text, or `undefined` if the value is neither text nor a whole number. */
export function readUserId(id: unknown): string | undefined {
  const isId = typeof id === 'string' ? id !== '' : Number.isSafeInteger(id);
  return isId ? String(id) : undefined;
}

/** Asks the app who is logged in. A time in the future, as one in milliseconds is, counts as no login. */
export function readLogin({ getLogin }: Settings, req: IncomingMessage): Promise<Login | undefined> {
  return callApp('getLogin', async () => {
    const { userId, authTime } = (await getLogin(req as Request)) ?? {};
    const accountId = readUserId(userId);
    const hasTime =
      typeof authTime === 'number' && authTime >= 1 && authTime <= Date.now() / 1000 + CLOCK_TOLERANCE;
    return accountId !== undefined && hasTime ? { accountId, ts: Math.floor(authTime) } : undefined;
  });
}
