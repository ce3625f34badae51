import { type ClaimTable, compileTable } from '../claims/table';
import { bySchema, option } from '../support/option-rules';
import { optionChecker } from '../support/options';
import { isObject } from '../support/types';
import type { ProjectHooks } from './hooks';

/** A project's options, checked and turned into values. */
export interface Project<Req> extends Omit<ProjectHooks<Req>, 'scopes' | 'fields'> {
  readonly table: ClaimTable;
  readonly requiredScopes: readonly string[];
}

const DEFAULT_REQUIRED_SCOPES = ['openid'];

/** The rules of a project's options. */
export const PROJECT_OPTIONS = {
  verifyToken: option.hook,
  findUser: option.hook,
  projectId: option.text,
  isActive: option.hook,
  scopes: { takes: "an object such as { email: ['email'] }", accepts: isObject },
  fields: { takes: "an object such as { given_name: 'firstName' }", accepts: isObject },
  requiredScopes: bySchema('a list of scope names, without spaces, quotes or backslashes', {
    type: 'array',
    // A scope-token (RFC 6749 3.3), which is safe in a challenge.
    items: { type: 'string', pattern: '^[!#-[\\]-~]+$' },
  }),
  requestedClaims: option.hook,
  mapSubject: option.hook,
  jwtResponse: option.hook,
};

/** Makes the function that checks a project's options. `caller` is named in its errors. */
export function projectCompiler<Req>(caller: string): (options: unknown) => Project<Req> {
  const check = optionChecker<ProjectHooks<Req>>(caller, PROJECT_OPTIONS, ['verifyToken', 'findUser']);
  return (input) => {
    const options = check(input);
    // Spelt out, so that all projects have one shape, whichever options they give.
    return {
      verifyToken: options.verifyToken,
      findUser: options.findUser,
      projectId: options.projectId,
      isActive: options.isActive,
      table: compileTable(options.scopes, options.fields, caller),
      requiredScopes: options.requiredScopes ? [...options.requiredScopes] : DEFAULT_REQUIRED_SCOPES,
      requestedClaims: options.requestedClaims,
      mapSubject: options.mapSubject,
      jwtResponse: options.jwtResponse,
    };
  };
}
