import { types } from 'node:util';
import { readText } from '../claims/values';
import { sha256 } from '../support/digest';

/** The limit also ends a circle. */
const MAX_DEPTH = 20;

/** Text that is the same for two rows just when their data is, or `undefined` for a row whose data cannot all be seen. */
export function fingerprintOf(row: object): string | undefined {
  const text = write(row, 0);
  return text && sha256(text);
}

function write(item: unknown, depth: number): string | undefined {
  if (typeof item === 'function' || typeof item === 'symbol' || depth > MAX_DEPTH) return undefined;
  if (typeof item !== 'object' || item === null) return JSON.stringify([typeof item, String(item)]);
  if (types.isDate(item)) return `date(${item.getTime()})`;
  if (types.isUint8Array(item)) return `bytes(${Buffer.from(item).toString('base64')})`;
  if (!Array.isArray(item) && !hasOnlyFields(item)) {
    // An ObjectId, a Decimal or a URL.
    const text = readText(item);
    return text && `scalar(${JSON.stringify(text)})`;
  }
  const members = Object.entries(item).map(([name, member]) => {
    const text = write(member, depth + 1);
    return text && `${JSON.stringify(name)}:${text}`;
  });
  if (members.includes(undefined)) return undefined;
  return `${Array.isArray(item) ? 'list' : 'object'}(${members.sort().join()})`;
}

/** A plain object of any realm, or an instance of a class with no method or getter, which could hide data. */
function hasOnlyFields(item: object): boolean {
  let parent = Object.getPrototypeOf(item) as object | null;
  for (; parent && Object.getPrototypeOf(parent); parent = Object.getPrototypeOf(parent) as object | null) {
    if (Reflect.ownKeys(parent).some((name) => name !== 'constructor')) return false;
  }
  return true;
}
