// A grant stands for one sign-in. A code or a token counts only while its grant does, so ending a grant ends them all.
//
// An adapter can neither list a user's grants nor save a row only if it still exists. So a revocation is a row of its own,
// a mark, which is read with every grant and which no renewal overwrites. Marks are stored under the model `Grant`.
import { randomBytes } from 'crypto';
import { isObject, type JsonObject } from '../support/objects';
import { DAY, type Settings } from './options';
import type { Store } from './store';

export const CODE_SECONDS = 60;

/** How much longer a grant lasts than its tokens. It covers the life of the code, and a slow request. */
const GRANT_MARGIN_SECONDS = 2 * CODE_SECONDS;

/** A user's mark must outlast the grants of every instance, even one whose tokens last longer than this one's. */
const MIN_USER_MARK_SECONDS = 365 * DAY;

/** The time as oidc-provider stores it, in whole seconds since 1970. */
export function epochSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

/** Whether scopes, with spaces between them, ask for a refresh token. */
export function isOffline(scope: unknown): boolean {
  return typeof scope === 'string' && scope.split(' ').includes('offline_access');
}

/** Finds and ends one issuer's grants. */
export class Grants {
  /** How long a grant lasts that has given no refresh token. */
  readonly firstSeconds: number;
  /** How long a grant lasts after its refresh token has been issued or used. */
  readonly renewedSeconds: number;

  constructor(
    private readonly store: Store,
    { accessTokenSeconds, refreshTokenIdleSeconds }: Settings,
  ) {
    this.firstSeconds = accessTokenSeconds + GRANT_MARGIN_SECONDS;
    this.renewedSeconds = Math.max(accessTokenSeconds, refreshTokenIdleSeconds) + GRANT_MARGIN_SECONDS;
  }

  /**
   * An id for a new grant. It ends in the value of the user's mark, which every revocation of that user changes.
   * A time would not do, because clocks differ, and a sign-in may follow a revocation at once.
   */
  async newId(accountId: string): Promise<string> {
    return `${randomValue()}.${(await this.readMark(userMark(accountId))) ?? ''}`;
  }

  /** The grant's payload, unless it has ended. */
  async find(id: string): Promise<JsonObject | undefined> {
    const grant = await this.store.find('Grant', id);
    if (!grant) return undefined;
    const [lastRevocation, end] = await Promise.all([
      this.readMark(userMark(String(grant.accountId))),
      isRenewable(grant) ? this.readMark(grantMark(id)) : undefined,
    ]);
    const isUserRevoked = lastRevocation !== undefined && !id.endsWith(`.${lastRevocation}`);
    return isUserRevoked || end !== undefined ? undefined : grant;
  }

  /** Ends one sign-in. */
  async end(id: string): Promise<void> {
    const grant = await this.store.find('Grant', id);
    if (!grant) return;
    // A refresh that is under way may save the grant again. The mark outlasts that.
    if (isRenewable(grant)) await this.writeMark(grantMark(id), this.renewedSeconds);
    await this.store.destroy('Grant', id);
    // The grant has ended, and this only frees the rows. If it came first and failed half-way, a client that repeats
    // its revocation would name a token that is gone, and the grant's other tokens would live on.
    for (const model of ['AuthorizationCode', 'AccessToken', 'RefreshToken'] as const)
      await this.store.destroyByGrant(model, id);
  }

  /** Ends every sign-in that a user has made so far. */
  endAllOf(accountId: string): Promise<void> {
    return this.writeMark(userMark(accountId), Math.max(this.renewedSeconds, MIN_USER_MARK_SECONDS));
  }

  private async readMark(name: string): Promise<string | undefined> {
    return (await this.store.find('Grant', name))?.mark as string | undefined;
  }

  /** The mark lasts a day longer than the grants that it ends, for a slow request and for clocks that differ. */
  private writeMark(name: string, grantSeconds: number): Promise<void> {
    const [iat, seconds] = [epochSeconds(), grantSeconds + DAY];
    return this.store.save(
      'Grant',
      name,
      { kind: 'Grant', mark: randomValue(), iat, exp: iat + seconds },
      seconds,
    );
  }
}

function userMark(accountId: string): string {
  return `revoked user ${accountId}`;
}

function grantMark(id: string): string {
  return `ended grant ${id}`;
}

function isRenewable({ openid }: JsonObject): boolean {
  return isObject(openid) && isOffline(openid.scope);
}

function randomValue(): string {
  return randomBytes(16).toString('base64url');
}
