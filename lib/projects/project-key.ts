/** Which project is asked for: the one with `projectId` if that is set, and else the one at `hostname`. */
export interface ProjectKey {
  /** From the per-project path; `undefined` on the other paths. */
  readonly projectId: string | undefined;
  /** In lower case, without a port or a final dot. On the other paths, this is the custom domain. */
  readonly hostname: string;
}

const MAX_DOMAIN_LENGTH = 253;
const MAX_ID_LENGTH = 1024;
const INHERITED_NAMES = new Set(Object.getOwnPropertyNames(Object.prototype));

/** Whether any project could have this key. `constructor` would find something in any plain object, and a NUL makes PostgreSQL throw. */
export function isValidKey({ projectId, hostname }: ProjectKey): boolean {
  const key = projectId ?? hostname;
  const maxLength = projectId === undefined ? MAX_DOMAIN_LENGTH : MAX_ID_LENGTH;
  return key.length <= maxLength && !INHERITED_NAMES.has(key) && !/\p{Cc}/u.test(key);
}

/** The key as one string, with a prefix that keeps ids and domains apart. */
export function cacheKeyOf({ projectId, hostname }: ProjectKey): string {
  return projectId === undefined ? `host ${hostname}` : `id ${projectId}`;
}
