// Options as people put them together. No hook's argument has an annotation, so each must get its type from the library.
import {
  COMMON_FIELDS,
  createIntrospectionVerifier,
  createJwtVerifier,
  createProjectResolver,
  createUserInfoRouter,
  type FindUserContext,
  type JwtVerifierOptions,
  type ProjectOptions,
  type ProjectResolverOptions,
  type UserInfoRouterOptions,
} from 'express-oidc-userinfo';

declare const users: Map<string, { email: string }>;
declare const isProduction: boolean;

const issuer = { issuer: 'https://login.example.com', audience: 'my-api' };
const verifyToken = createJwtVerifier(issuer);

// Spread from an object whose type is inferred.
const base = { verifyToken, fields: COMMON_FIELDS, envelope: false };
createUserInfoRouter({ ...base, findUser: (sub) => users.get(sub) });
createUserInfoRouter({ findUser: (sub, { req }) => users.get(req.hostname + sub), ...base });
createUserInfoRouter({
  ...base,
  async findUser(sub, { claims }) {
    return claims.length > 0 ? users.get(sub) : {};
  },
});

// Shared between routers, each of which adds hooks of its own.
const project: ProjectOptions = { verifyToken, findUser: (sub) => users.get(sub) };
createUserInfoRouter(project);
createUserInfoRouter({ ...project, path: '/me' });
createUserInfoRouter({ ...project, findUser: (sub) => users.get(sub.toLowerCase()) });
createUserInfoRouter({ ...project, verifyToken: (token, context) => verifyToken(token.trim(), context) });
createUserInfoRouter({
  ...project,
  isActive: ({ clientId }, { req }) => clientId === req.hostname,
  requestedClaims: ({ scopes }) => scopes,
  mapSubject: ({ sub }) => sub,
  jwtResponse: (claims, { token }) => (token.clientId ? claims.sub : null),
  onResult: ({ status }) => status.toFixed(),
  requestId: (req) => req.get('x-request-id'),
});

const picked: Pick<ProjectOptions, 'verifyToken' | 'fields'> = base;
createUserInfoRouter({ ...picked, findUser: (sub) => users.get(sub) });
const omitted: Omit<ProjectOptions, 'findUser'> = base;
createUserInfoRouter({ ...omitted, findUser: (sub) => users.get(sub) });
const checked = { verifyToken, findUser: (sub) => users.get(sub) } satisfies UserInfoRouterOptions;
createUserInfoRouter({ ...checked, findUser: (sub) => users.get(sub.trim()) });

// Spread under a condition.
createUserInfoRouter({
  ...base,
  ...(isProduction && { cors: false }),
  ...(isProduction ? {} : { timeoutMs: 60_000 }),
  findUser: (sub) => users.get(sub),
});

// Extended with an app's own settings.
interface Tenant extends ProjectOptions {
  name: string;
}
const tenant: Tenant = { ...base, name: 'acme', findUser: (sub) => users.get(sub) };
type Mounted = UserInfoRouterOptions & { prefix: string };
const mounted: Mounted = { ...base, prefix: '/auth', findUser: (sub) => users.get(sub) };
createUserInfoRouter(mounted);
interface Context extends FindUserContext {
  locale: string;
}
export const localeOf = ({ locale, token }: Context): string => locale + token.sub;

// Returned from a function.
function optionsFor(path: string): UserInfoRouterOptions {
  return { ...base, path, findUser: (sub) => users.get(sub) };
}
async function loadOptions(): Promise<UserInfoRouterOptions> {
  return { ...base, findUser: (sub) => users.get(sub), isActive: ({ sub }) => users.has(sub) };
}
function withOverrides(overrides: Partial<ProjectOptions>): UserInfoRouterOptions {
  return { ...base, findUser: (sub) => users.get(sub), ...overrides };
}
const sharedOptions = () => base;
createUserInfoRouter(optionsFor('/me'));
createUserInfoRouter({ ...(await loadOptions()), onResult: (event) => event.reason });
createUserInfoRouter(withOverrides({ findUser: (sub) => users.get(sub) }));
createUserInfoRouter({ ...sharedOptions(), findUser: (sub) => users.get(sub) });
const many: Parameters<typeof createUserInfoRouter>[0][] = [{ ...base, findUser: (sub) => users.get(sub) }];
many.map(createUserInfoRouter);

// Many projects.
const endpoint = { envelope: false, timeoutMs: 3000 };
createUserInfoRouter({ ...endpoint, resolveProject: ({ hostname }) => (hostname ? tenant : null) });
createUserInfoRouter({
  ...endpoint,
  resolveProject: async ({ projectId }) => ({ ...base, projectId, findUser: (sub) => users.get(sub) }),
});
const caching = { ttlMs: 1000 };
createUserInfoRouter({
  ...endpoint,
  resolveProject: createProjectResolver({
    ...caching,
    findProject: ({ hostname }) => ({ id: hostname }),
    buildProject: (row) => ({ ...base, projectId: row.id, findUser: (sub) => users.get(sub) }),
  }),
});
const resolver: ProjectResolverOptions<{ id: string }> = {
  findProject: () => null,
  buildProject: () => project,
};
createProjectResolver({ ...resolver, buildProject: ({ id }) => ({ ...project, projectId: id }) });

// The verifiers' options.
const typedIssuer: JwtVerifierOptions = issuer;
createJwtVerifier({ ...issuer, fetch: (url, init) => fetch(url, init) });
createJwtVerifier([typedIssuer, { ...typedIssuer, fetch: (url, init) => fetch(url, init) }]);
createIntrospectionVerifier({ ...issuer, clientId: 'c', clientSecret: 's', fetch: (url) => fetch(url) });

// A spread hides no mistake.
// @ts-expect-error `sub` is text.
createUserInfoRouter({ ...base, findUser: (sub) => ({ id: sub.toFixed() }) });
// @ts-expect-error `findUser` is missing.
createUserInfoRouter({ ...base });
// @ts-expect-error A project's option beside resolveProject.
createUserInfoRouter({ ...base, resolveProject: () => null });
