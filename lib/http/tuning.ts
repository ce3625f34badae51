import type { Request, Response } from 'express';

/** Node 20 and 22. From Node 24 on the shapes are shared anyway, and a dictionary is the slower form. */
const HAS_UNSHARED_SHAPES = parseInt(process.versions.v8, 10) < 13;

/**
 * Changes nothing but speed. Express swaps the prototypes of `req` and `res`, after which V8 gives each one a shape of
 * its own, so every property access on it, in Node's code too, misses the inline caches. Deleting a property turns an
 * object into a dictionary, and dictionaries share one shape.
 */
export function shareShapes(req: Request, res: Response): void {
  if (!HAS_UNSHARED_SHAPES) return;
  const { url } = req;
  if (Reflect.deleteProperty(req, 'url')) req.url = url;
  if (Reflect.deleteProperty(res, 'req')) res.req = req;
}
