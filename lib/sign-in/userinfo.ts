// The sign-in's UserInfo endpoint is the library's router, with a verifier for the tokens in the store.
import type { ClaimRule } from '../claims/rules';
import type { ClaimTable } from '../claims/table';
import { compileEndpoint, type Endpoint } from '../http/options';
import { InvalidTokenError } from '../support/errors';
import { optionError } from '../support/options';
import type { FindUserContext } from '../userinfo/hooks';
import { isMachineToken } from '../userinfo/payload';
import { type Project, projectCompiler } from '../userinfo/project';
import { epochSeconds, type Grants } from './grants';
import { FACTORY_NAME, type Settings } from './options';
import type { Store } from './store';
import { userContext } from './users';

/** These say how an ID token came about, so a user's record must not supply them. The router refuses `iss`, `aud` and the like itself. */
const ID_TOKEN_MEMBERS = /^(acr|amr|auth_time|azp|jti|sid|(at|c|s)_hash|_claim_(names|sources))$/;

/** Compiles the endpoint. ID tokens get their claims from the same table. */
export function compileUserInfo(
  settings: Settings,
  store: Store,
  grants: Grants,
): { endpoint: Endpoint; table: ClaimTable } {
  const { clients, findUser, scopes, fields, maxConcurrent, onResult, timeoutMs } = settings;
  const clientIds = new Set<unknown>(clients.map(({ client_id }) => client_id));

  async function verifyToken(token: string): Promise<object> {
    const row = await store.find('AccessToken', token);
    if (!row) throw new InvalidTokenError('the access token is unknown, expired or revoked');
    const { accountId: sub, clientId, scope, exp } = row;
    if (!(Number(exp) > epochSeconds())) throw new InvalidTokenError('the access token has expired');
    if (row.aud ?? row.jkt ?? row['x5t#S256'])
      throw new InvalidTokenError('the access token is for another API, or is bound to a key');
    if (!clientIds.has(clientId)) throw new InvalidTokenError("the access token's client has been removed");
    if (!(await grants.find(String(row.grantId))))
      throw new InvalidTokenError("the access token's sign-in has been revoked");
    // Every token here is a user's, even if that user has the same id as the client.
    const client_id = isMachineToken(String(sub), String(clientId), undefined) ? undefined : clientId;
    return { sub, scope, exp, client_id, clientId };
  }

  const hooks = {
    verifyToken,
    findUser: (sub: string, context: FindUserContext) =>
      findUser(
        sub,
        userContext(String(context.token.payload.clientId), () => context.signal as AbortSignal),
      ),
  };
  const compiled = projectCompiler(FACTORY_NAME)({ ...hooks, scopes, fields, maxConcurrent });
  const reserved = compiled.table.rules.find(({ name }) => ID_TOKEN_MEMBERS.test(name));
  if (reserved)
    throw optionError(
      FACTORY_NAME,
      'scopes',
      `cannot list "${reserved.name}", which is reserved in an ID token`,
    );
  const project: Project = { ...compiled, table: withEmailFlag(compiled.table) };
  const endpoint = compileEndpoint({ envelope: false, onResult, timeoutMs }, () => project);
  return { endpoint, table: project.table };
}

/** Sends a flag that is missing or unreadable as `false`, because some clients trust an address that comes without one. */
function withEmailFlag(table: ClaimTable): ClaimTable {
  const flag = table.rules.find(({ name }) => name === 'email_verified');
  if (!flag) return table;
  const orFalse: ClaimRule = { ...flag, read: (record, observer) => flag.read(record, observer) ?? false };
  const replaceIn = (rules: readonly ClaimRule[]): ClaimRule[] =>
    rules.map((rule) => (rule === flag ? orFalse : rule));
  const byScope = new Map([...table.byScope].map(([scope, rules]) => [scope, replaceIn(rules)]));
  return { ...table, rules: replaceIn(table.rules), byScope };
}
