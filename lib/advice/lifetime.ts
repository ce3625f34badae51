import type { Warnings } from './warnings';
import { nonThrowing } from './non-throwing';

const FIX = 'Check it in verifyToken, and then convert it to a Date or leave it out.';

/** Warns about an expiry or a revocation in a form that the router cannot read. */
export const warnAboutUnreadableLifetime = nonThrowing((warnings: Warnings, member: string) => {
  const message = `The router cannot read "${member}" in verifyToken's result, so it did not check it. ${FIX}`;
  warnings.emit('USERINFO_UNCHECKED_LIFETIME', member, message);
});

/** Warns about an `nbf` that is not a number. */
export const warnAboutUnreadableNotBefore = nonThrowing((warnings: Warnings) => {
  const message = `"nbf" in verifyToken's result is not a number, so the router did not check it. Check it in verifyToken, and then convert it to seconds since 1970 or leave it out.`;
  warnings.emit('USERINFO_UNCHECKED_LIFETIME', 'nbf', message);
});

/** Warns about an expiry without a time zone that is past in some zones and not in others. */
export const warnAboutZonelessExpiry = nonThrowing((warnings: Warnings, member: string) => {
  const message = `"${member}" in verifyToken's result has no time zone, so the router served a token that may have expired. ${FIX}`;
  warnings.emit('USERINFO_UNCHECKED_LIFETIME', member, message);
});

/** East of UTC, a driver that reads a UTC column as local time makes a live token look expired by up to the offset. */
export const hintAboutLocalTime = nonThrowing((expiry: Date | undefined, secondsLate: number) =>
  expiry && secondsLate < -60 * expiry.getTimezoneOffset()
    ? '; if it comes from a column without a time zone, the driver may have read it as local time'
    : '',
);

/** An `exp` in milliseconds is often a mistake, as when jsonwebtoken adds `expiresIn` in seconds to `iat: Date.now()`. */
export const hintAboutMilliseconds = nonThrowing((member: string, stated: number, seconds: number) =>
  member === 'exp' && stated !== seconds
    ? '; exp was read as milliseconds, so check that the issuer writes iat and exp in seconds'
    : '',
);
