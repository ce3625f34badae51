import { isWithin } from '../limits/clock';
import { SingleFlight } from '../limits/single-flight';
import { UnavailableError } from '../support/errors';
import { isObject } from '../support/objects';
import { anyOf, quote } from '../support/text';
import { type IssuerClient, unusableReply } from './fetch-json';
import { isAllowedUrl, isForeignLoopback, showUrl } from './urls';

/** The URL of an issuer's introspection endpoint. */
export interface IntrospectionEndpoint {
  find(): Promise<string>;
  /** Call after a failed call, since the endpoint may have moved. */
  invalidate(): void;
}

const REDISCOVERY_COOLDOWN_MS = 5000;

/**
 * Discovers the introspection endpoint when it is first needed.
 * After a failure it is discovered again in the background, while requests go on using the URL that is known.
 */
export function discoverEndpoint(issuer: string, client: IssuerClient): IntrospectionEndpoint {
  const discoveries = new SingleFlight<string>(Infinity);
  let url: string | undefined;
  let latest: Promise<string> | undefined;
  let repeatedAt = -Infinity;

  /** Discovery is repeated at most once per cooldown. In between, this returns the latest outcome again. */
  function startOrJoin(): Promise<string> {
    if (latest && isWithin(repeatedAt, REDISCOVERY_COOLDOWN_MS)) return latest;
    const isRepeat = latest !== undefined;
    return (latest = discoveries.run(issuer, async () => {
      if (isRepeat) repeatedAt = Date.now();
      return (url = await discover(issuer, [issuer], 'introspection_endpoint', client));
    }));
  }

  return {
    find: async () => url ?? startOrJoin(),
    invalidate() {
      // If discovery fails too, the known URL stays in use.
      startOrJoin().catch(() => undefined);
    },
  };
}

/**
 * Finds one of an issuer's URLs in its OpenID metadata (Discovery 4) or, failing that, its OAuth metadata (RFC 8414 3).
 * The metadata must be for one of the issuer's `names`.
 */
export async function discover(
  issuerUrl: string,
  names: readonly string[],
  member: 'jwks_uri' | 'introspection_endpoint',
  client: IssuerClient,
): Promise<string> {
  const { origin, pathname } = new URL(issuerUrl);
  const path = pathname.replace(/\/$/, '');
  const locations = [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
  ];

  const problems: string[] = [];
  for (const location of locations) {
    const reply = await client.fetchJson(location);
    if (reply.status !== 200 || !isObject(reply.json) || typeof reply.json.issuer !== 'string') {
      problems.push(unusableReply(location, reply, 'issuer metadata').message);
      continue;
    }
    const { issuer, [member]: url } = reply.json;
    if (!names.includes(issuer)) {
      throw new UnavailableError(
        `discovery failed: the metadata is for issuer ${quote(issuer)}, expected ${anyOf(names)}`,
      );
    }
    if (typeof url !== 'string') problems.push(`${showUrl(location)} names no ${member}`);
    else if (!isAllowedUrl(url, client.options))
      problems.push(`${member} is not an https URL without credentials`);
    else if (isForeignLoopback(url, issuerUrl, client.options))
      problems.push(
        `${member} is ${showUrl(url)}, which is http on loopback, but the issuer is not on loopback`,
      );
    else return url;
  }
  throw new UnavailableError(`discovery failed: ${problems.join('; ')}`);
}
