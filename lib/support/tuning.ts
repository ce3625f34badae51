// Tricks that are aimed at the engine and have no other job. They change nothing but speed. Each gain is a share of a request's
// CPU time, measured with the benchmark's own tokens on 16 connections, with and without that part.
// Where other code merely avoids a cost of the engine's, as `copyString` and the token cache do, it says so in its own file.

/**
 * A set for items that come and go with each request. A `Set` that is used like that keeps replacing its hash table,
 * and each old table points to its items and to the next table. So finished requests stay reachable until a full garbage
 * collection, and are all copied to the old generation first. An array keeps nothing that has left it.
 * Gain: about a sixth.
 */
export class ArraySet<Item extends { position: number }> {
  private readonly items: Item[] = [];

  get size(): number {
    return this.items.length;
  }

  /** The item must be new. From then on its `position` belongs to the set. */
  add(item: Item): void {
    item.position = this.items.push(item) - 1;
  }

  /** Returns whether the item was there. The last item takes its place. */
  delete(item: Item): boolean {
    const { position } = item;
    if (this.items[position] !== item) return false;
    const last = this.items.pop();
    if (last && last !== item) {
      last.position = position;
      this.items[position] = last;
    }
    return true;
  }

  /** A copy, so that a loop over it may delete items. */
  values(): Item[] {
    return [...this.items];
  }
}

/** Node 20 and 22. From Node 24 on the shapes are shared anyway, and a dictionary is the slower form. */
const HAS_UNSHARED_SHAPES = parseInt(process.versions.v8, 10) < 13;

/**
 * Express swaps the prototypes of `req` and `res`, after which V8 gives each one a shape of its own, so every property
 * access on it, in Node's code too, misses the inline caches. Deleting a property turns an object into a dictionary,
 * and dictionaries share one shape.
 * Gain: about a quarter, on Node 20.
 */
export function shareShapes(req: object, res: object): void {
  if (!HAS_UNSHARED_SHAPES) return;
  deleteAndRestore(req, 'url');
  deleteAndRestore(res, 'req');
}

/** The property comes back by its descriptor, so that an accessor of the host's stays, and is not called. */
function deleteAndRestore(holder: object, name: string): void {
  const descriptor = Object.getOwnPropertyDescriptor(holder, name);
  if (descriptor && Object.isExtensible(holder) && Reflect.deleteProperty(holder, name))
    Object.defineProperty(holder, name, descriptor);
}
