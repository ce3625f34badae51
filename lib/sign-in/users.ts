// The app's users, for everything but UserInfo, where the router calls `findUser` itself.
import type { ServerResponse } from 'http';
import { warnAboutAddress, warnAboutInvalidClaim } from '../advice/claims';
import { warnAboutRecord } from '../advice/records';
import type { Warnings } from '../advice/warnings';
import { claimsToJson } from '../claims/json';
import { releaseClaims } from '../claims/map';
import { splitScopes } from '../claims/scopes';
import { type ClaimTable, selectRules } from '../claims/table';
import type { Claims } from '../claims/types';
import type { Fields } from '../claims/values';
import { Disconnected } from '../http/form';
import { RequestState } from '../limits/request-state';
import { failureKindOf } from '../support/errors';
import { isNullish } from '../support/objects';
import { checkRecord } from '../userinfo/records';
import { callApp } from './failures';
import type { SignInOptions, SignInUserContext } from './types';

/** The context of `findUser`. The signal is made only for a hook that reads it. */
export function userContext(clientId: string, readSignal: () => AbortSignal): SignInUserContext {
  return {
    clientId,
    get signal() {
      return readSignal();
    },
  };
}

/** Finds users and releases their claims, by the rules that the router has for UserInfo. */
export class Users {
  constructor(
    private readonly findUser: SignInOptions['findUser'],
    private readonly table: ClaimTable,
    private readonly timeoutMs: number,
    private readonly warnings: Warnings,
  ) {}

  /** The user's record, or `undefined` for one who is gone or may not use the client. */
  async find(sub: string, clientId: string, res: ServerResponse): Promise<Fields | undefined> {
    const state = new RequestState(res, this.timeoutMs);
    const context = userContext(clientId, () => {
      state.isSignalUsedByHook = true;
      return state.signal;
    });
    state.enter('findUser');
    state.startDeadline();
    try {
      return await state.withinDeadline(callApp('findUser', () => this.lookUp(sub, context)));
    } catch (failure) {
      throw state.wasHookCancelled ? new Disconnected() : failure;
    } finally {
      state.stopDeadline();
    }
  }

  /** The claims of an ID token, as the JSON data that UserInfo sends for the same scopes. */
  claimsOf(sub: string, user: Fields, scope: string): Promise<Claims> {
    const { table, warnings } = this;
    const rules = selectRules(table, splitScopes(scope));
    return callApp("a getter of findUser's record, or a function in fields,", () => {
      const claims = releaseClaims(sub, user, rules, {
        onInvalid: (name, reason) => warnAboutInvalidClaim(warnings, name, reason),
        onAddress: (address) => warnAboutAddress(warnings, table, address),
      });
      warnAboutRecord(warnings, this, { table, user, rules, claims });
      return JSON.parse(claimsToJson(claims)) as Claims;
    });
  }

  private async lookUp(sub: string, context: SignInUserContext): Promise<Fields | undefined> {
    const { findUser } = this;
    try {
      const user = await findUser(sub, context);
      return isNullish(user) ? undefined : checkRecord('findUser', user);
    } catch (thrown) {
      // As in the router, an `InvalidTokenError` refuses the user.
      if (failureKindOf(thrown) === 'invalid_token') return undefined;
      throw thrown;
    }
  }
}
