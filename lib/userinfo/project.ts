import { type ClaimTable, compileTable } from '../claims/table';
import { Gate } from '../support/gate';
import { isListOf, matching, option } from '../support/option-rules';
import { optionChecker } from '../support/options';
import { isObject } from '../support/types';
import type { ProjectHooks } from './hooks';

/** What bounds a project's work. */
export interface Gates {
  readonly verifier: Gate;
  readonly hooks: Gate;
}

/** A project's options, checked and turned into values. */
export interface Project<Req> extends Omit<ProjectHooks<Req>, 'scopes' | 'fields' | 'maxConcurrent'> {
  readonly table: ClaimTable;
  readonly requiredScopes: readonly string[];
  gates: Gates;
}

const MAX_WAITING = 2048;

/** RFC 6749 3.3. It is safe in a challenge. */
const isScopeName = matching(/^[!#-[\]-~]+$/);

/** The rules of a project's options. */
export const PROJECT_OPTIONS = {
  verifyToken: option.hook,
  findUser: option.hook,
  projectId: option.text,
  isActive: option.hook,
  scopes: { takes: "an object such as { email: ['email'] }", accepts: isObject },
  fields: { takes: "an object such as { given_name: 'firstName' }", accepts: isObject },
  requiredScopes: {
    takes: 'a list of scope names, without spaces, quotes or backslashes',
    accepts: (value: unknown) => isListOf(value, isScopeName, 0),
  },
  requestedClaims: option.hook,
  mapSubject: option.hook,
  jwtResponse: option.hook,
  maxConcurrent: option.limit,
};

/** Makes the function that checks a project's options. `caller` is named in its errors. */
export function projectCompiler<Req>(caller: string): (options: unknown) => Project<Req> {
  const check = optionChecker<ProjectHooks<Req>>(caller, PROJECT_OPTIONS, ['verifyToken', 'findUser']);
  return (input) => {
    const { scopes, fields, requiredScopes = ['openid'], maxConcurrent = 512, ...hooks } = check(input);
    const table = compileTable(scopes, fields, caller);
    return { ...hooks, table, requiredScopes: [...requiredScopes], gates: createGates(maxConcurrent) };
  };
}

/** Makes a project's gates. */
export function createGates(limit: number): Gates {
  return {
    verifier: new Gate(limit, MAX_WAITING, 'requests are in verifyToken (maxConcurrent)'),
    hooks: new Gate(limit, MAX_WAITING, 'requests are in findUser and the other hooks (maxConcurrent)'),
  };
}
