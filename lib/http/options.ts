import { Warnings } from '../advice/warnings';
import type { Binding } from '../binding/binding';
import { manyProjects, oneProject, type ResolveProject, type SelectProject } from '../projects/select';
import { isObject } from '../support/objects';
import { isListOf, matching, option, optionChecker, optionError, toList } from '../support/options';
import type { ProjectOptions } from '../userinfo/hooks';
import { type Project, PROJECT_OPTIONS, projectCompiler } from '../userinfo/project';
import { type Cors, createCors } from './cors';
import { compileDpop } from './dpop';
import type { EndpointOptions } from './types';

/** The router's options, validated and compiled. */
export interface Endpoint extends Pick<EndpointOptions, 'requestId' | 'onResult'> {
  readonly paths: readonly string[];
  readonly servesProjectPaths: boolean;
  readonly selectProject: SelectProject;
  readonly binding: Binding;
  readonly realm: string;
  readonly cors: Cors | undefined;
  readonly envelope: boolean;
  readonly allowQueryToken: boolean;
  readonly timeoutMs: number;
  readonly warnings: Warnings;
}

type AllOptions = EndpointOptions & Partial<ProjectOptions> & { resolveProject?: ResolveProject };

const FACTORY_NAME = 'createUserInfoRouter';

// No pattern syntax, since Express 4 and 5 read it differently.
const isPath = matching(/^\/[\w./~@-]*$/);
const isOrigin = matching(/^[a-z][a-z\d+.-]*:\/\/[a-z\d.:_[\]-]+$/);

const checkOptions = optionChecker<AllOptions>(FACTORY_NAME, {
  ...PROJECT_OPTIONS,
  resolveProject: option.hook,
  path: {
    takes: 'a literal path such as "/userinfo", or a list',
    accepts: (value) => isPath(value) || isListOf(value, isPath, 0),
  },
  envelope: option.flag,
  requestId: option.hook,
  cors: {
    takes: 'true, false or a list of origins such as "https://app.example.com" (lower case, no final slash)',
    accepts: (value) => typeof value === 'boolean' || isListOf(value, isOrigin, 0),
  },
  realm: { takes: 'a non-empty string of printable ASCII', accepts: matching(/^[ -~]+$/) },
  allowQueryToken: option.flag,
  timeoutMs: option.timeout,
  onResult: option.hook,
  dpop: {
    takes: 'true, false or an object of DPoP options',
    accepts: (value) => typeof value === 'boolean' || isObject(value),
  },
  getClientCertificate: option.hook,
});

/** Checks the options of a project. */
type CompileProject = (options: unknown) => Project;

const compileOwnProject: CompileProject = projectCompiler(FACTORY_NAME);

/** Checks the router's options once, and prepares everything that does not depend on a request. */
export function compileEndpoint(input: unknown, compileProject = compileOwnProject): Endpoint {
  const options = checkOptions(input);
  const { path = ['/oauth2/userinfo', '/v1/oauth2/userinfo'], cors = true, realm = 'userinfo' } = options;
  const paths = toList(path);
  const servesProjectPaths = options.resolveProject !== undefined || options.projectId !== undefined;
  if (paths.length === 0 && !servesProjectPaths) {
    throw optionError(
      FACTORY_NAME,
      'path',
      'takes at least one path, unless projectId or resolveProject is given',
    );
  }
  const dpop = options.dpop ? compileDpop(options.dpop) : undefined;
  const warnings = new Warnings();

  return {
    paths,
    servesProjectPaths,
    selectProject: projectSelector(options, compileProject, warnings),
    binding: { dpop, getClientCertificate: options.getClientCertificate },
    realm,
    cors: cors ? createCors(cors, !!dpop?.nonceSecret) : undefined,
    envelope: options.envelope ?? true,
    allowQueryToken: options.allowQueryToken ?? false,
    timeoutMs: options.timeoutMs ?? 10_000,
    warnings,
    requestId: options.requestId,
    onResult: options.onResult,
  };
}

function projectSelector(
  options: AllOptions,
  compileProject: CompileProject,
  warnings: Warnings,
): SelectProject {
  const given = Object.entries(options).filter(([name]) => name in PROJECT_OPTIONS);
  if (!options.resolveProject) return oneProject(compileProject(Object.fromEntries(given)));
  // An `isActive` here would look as if it held for every project.
  if (given[0])
    throw optionError(
      FACTORY_NAME,
      given[0][0],
      'cannot be used beside resolveProject; return it from there',
    );
  return manyProjects(options.resolveProject, warnings);
}
