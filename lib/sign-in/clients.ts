import { warnAboutUntrimmedSecret } from '../advice/options';
import { isAllowedUrl } from '../issuer/urls';
import {
  isListOf,
  listOf,
  matching,
  oneOf,
  option,
  optionChecker,
  optionError,
  type OptionRule,
} from '../support/options';
import type { SignInClient, SignInOptions } from './types';

/** How a client may authenticate. oidc-provider takes a secret in either way, whichever of the two is named. */
export const CLIENT_AUTH_METHODS = ['client_secret_basic', 'client_secret_post', 'none'] as const;

/** RFC 6749 A.1 and A.2. */
const printable: OptionRule = {
  takes: 'printable ASCII, without a line break',
  accepts: matching(/^[ -~]*[!-~][ -~]*$/),
};

function uris(least: number): OptionRule {
  const isUri = (value: unknown): boolean =>
    typeof value === 'string' && URL.canParse(value) && !/[\s*#]/.test(value);
  return {
    takes: 'a list of whole URLs, without a wildcard, a fragment or white space',
    accepts: (value) => isListOf(value, isUri, least),
  };
}

const grantTypes = listOf(['authorization_code', 'refresh_token']);

const CLIENT_MEMBERS: Record<keyof SignInClient, OptionRule> = {
  client_id: {
    takes: 'printable ASCII, without a space at either end',
    accepts: matching(/^[!-~]([ -~]*[!-~])?$/),
  },
  client_secret: printable,
  client_name: option.text,
  redirect_uris: uris(1),
  post_logout_redirect_uris: uris(0),
  grant_types: {
    takes: "['authorization_code'] or ['authorization_code', 'refresh_token']",
    accepts: (value) => grantTypes.accepts(value) && (value as string[]).includes('authorization_code'),
  },
  scope: { takes: 'names of scopes, with one space between them', accepts: matching(/^\S+( \S+)*$/) },
  token_endpoint_auth_method: oneOf(CLIENT_AUTH_METHODS),
  application_type: oneOf(['web', 'native']),
};

/** How an error names one of the clients. */
export function nameOfClient(factoryName: string, index: number): string {
  return `${factoryName}: clients[${index}]`;
}

/** Checks the option `clients`, and returns a copy of it. */
export function readClients(
  factoryName: string,
  { clients, allowInsecureHttp }: Pick<SignInOptions, 'clients' | 'allowInsecureHttp'>,
): SignInClient[] {
  const ids = new Set<string>();
  return clients.map((input, index) => {
    const name = nameOfClient(factoryName, index);
    const client = optionChecker<SignInClient>(name, CLIENT_MEMBERS, ['client_id', 'redirect_uris'])(input);
    if (ids.has(client.client_id)) throw optionError(name, 'client_id', 'is that of an earlier client too');
    ids.add(client.client_id);
    checkSecret(name, client);
    checkWebUris(name, client, allowInsecureHttp);
    return client;
  });
}

/** A secret that is missing, as from an unset variable, must not make a client public. */
function checkSecret(name: string, { client_secret, token_endpoint_auth_method }: SignInClient): void {
  const isPublic = token_endpoint_auth_method === 'none';
  if (!isPublic && client_secret === undefined)
    throw optionError(name, 'client_secret', 'is required, unless token_endpoint_auth_method is "none"');
  if (isPublic && client_secret !== undefined)
    throw optionError(
      name,
      'client_secret',
      'would never be checked, as token_endpoint_auth_method is "none"',
    );
  warnAboutUntrimmedSecret(name, 'client_secret', client_secret);
}

/** Any other scheme is a native app's own, which oidc-provider checks (RFC 8252 7.1). */
function checkWebUris(name: string, client: SignInClient, allowInsecureHttp: boolean | undefined): void {
  for (const member of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    if (client[member]?.some((uri) => /^https?:/i.test(uri) && !isAllowedUrl(uri, { allowInsecureHttp }))) {
      throw optionError(
        name,
        member,
        'takes https URLs without credentials (or http, on loopback or with allowInsecureHttp)',
      );
    }
  }
}
