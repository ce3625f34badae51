// The users, in memory. Yours are in a database, each with a salted hash of their own password.
import { createHash, timingSafeEqual } from 'node:crypto';

export interface User {
  id: string;
  username: string;
  name: string;
  email: string;
  emailVerified?: boolean | null;
  groups: string[];
}

/** The users by their id. */
export function createUsers(): Map<string, User> {
  const users = [
    { id: 'u1', username: 'jane', name: 'Jane Doe', email: 'jane@example.com', emailVerified: true },
    { id: 'u2', username: 'joe', name: 'Joe Bloggs', email: 'joe@example.com', emailVerified: false },
  ];
  return new Map(users.map((user) => [user.id, { ...user, groups: ['admins'] }]));
}

/** Compares in a time that does not show how much of the secret was right. */
export function matchesSecret(sent: unknown, secret: string | undefined): boolean {
  const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();
  return typeof sent === 'string' && secret !== undefined && timingSafeEqual(hashOf(sent), hashOf(secret));
}
