import { warnAboutUnreleasedClaims } from '../advice/options';
import { type ClaimTable, compileTable } from '../claims/table';
import { ConcurrencyLimiter } from '../limits/concurrency-limiter';
import { isObject } from '../support/objects';
import { option, optionChecker, scopeNames } from '../support/options';
import type { ProjectOptions } from './hooks';

/** A project's concurrency limiters: one for the app's own `verifyToken`, and one for the later hooks. */
export interface Limiters {
  readonly verifier: ConcurrencyLimiter;
  readonly hooks: ConcurrencyLimiter;
}

/** A project's options, validated and compiled. */
export interface Project extends Omit<ProjectOptions, 'scopes' | 'fields' | 'maxConcurrent'> {
  readonly table: ClaimTable;
  readonly requiredScopes: readonly string[];
  limiters: Limiters;
}

const MAX_QUEUE_LENGTH = 2048;

/** The rules of a project's options. */
export const PROJECT_OPTIONS = {
  verifyToken: option.hook,
  findUser: option.hook,
  projectId: option.text,
  isActive: option.hook,
  scopes: { takes: "an object such as { email: ['email'] }", accepts: isObject },
  fields: { takes: "an object such as { given_name: 'firstName' }", accepts: isObject },
  requiredScopes: scopeNames(0),
  requestedClaims: option.hook,
  mapSubject: option.hook,
  jwtResponse: option.hook,
  maxConcurrent: {
    takes: `${option.limit.takes}, or Infinity for no limit`,
    accepts: (value: unknown) => value === Infinity || option.limit.accepts(value),
  },
};

/** Makes the function that checks a project's options. `factoryName` is named in its errors. */
export function projectCompiler(factoryName: string): (options: unknown) => Project {
  const check = optionChecker<ProjectOptions>(factoryName, PROJECT_OPTIONS, ['verifyToken', 'findUser']);
  return (input) => {
    const { scopes, fields, requiredScopes = ['openid'], maxConcurrent = 512, ...hooks } = check(input);
    const table = compileTable(scopes, fields, factoryName);
    warnAboutUnreleasedClaims(factoryName, table);
    return { ...hooks, table, requiredScopes: [...requiredScopes], limiters: createLimiters(maxConcurrent) };
  };
}

/** Makes a project's limiters. */
export function createLimiters(maxConcurrent: number): Limiters {
  const limiter = (description: string): ConcurrencyLimiter =>
    new ConcurrencyLimiter({ maxConcurrent, maxQueueLength: MAX_QUEUE_LENGTH, description });
  return {
    verifier: limiter('requests are in verifyToken (maxConcurrent)'),
    hooks: limiter('requests are in findUser and the other hooks (maxConcurrent)'),
  };
}
