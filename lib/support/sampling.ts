/** Every one of this many first calls is sampled. */
const FIRST_CALLS = 1000;

/** After those, one call in this many is. It is a prime, so that items which come in turn all get sampled. */
const INTERVAL = 97;

/** Makes a function that counts its calls for each key, and says whether a costly check should run on this one. */
export function createSampler(): (key: object) => boolean {
  const counts = new WeakMap<object, number>();
  return (key) => {
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    return count <= FIRST_CALLS || count % INTERVAL === 0;
  };
}
