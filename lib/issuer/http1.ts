// From Node 26, `fetch` speaks HTTP/2 where a server offers it. Aborting a call then ends only its stream, so a connection that has
// gone silent stays in use, and every later call times out on it. Over HTTP/1.1, aborting a call closes its connection.
// This file is the only one that relies on the inside of undici, the library behind Node's `fetch`.

interface Dispatcher {
  readonly isMockActive?: boolean;
  dispatch(options: object, handler: object): boolean;
}

/** Where undici keeps the dispatcher that the host may have replaced, for a proxy or a mock. They are not a documented API. */
const GLOBAL_DISPATCHER = Symbol.for('undici.globalDispatcher.2');
const LEGACY_GLOBAL_DISPATCHER = Symbol.for('undici.globalDispatcher.1');

const globals = globalThis as Partial<Record<symbol, Dispatcher>>;

const USES_HTTP2 = parseInt(process.versions.undici ?? '', 10) >= 8;

/**
 * Asks for HTTP/1.1 in the options of a `fetch`, by a dispatcher that passes the call on to the global one.
 * It is not enumerable, so that it cannot replace the dispatcher of a wrapper that writes `{ dispatcher, ...init }`.
 */
export function preferHttp1(init: RequestInit): RequestInit {
  const [current, legacy] = [globals[GLOBAL_DISPATCHER], globals[LEGACY_GLOBAL_DISPATCHER]];
  if (!USES_HTTP2 || !current || !legacy) return init;
  const dispatcher: Dispatcher = {
    isMockActive: current.isMockActive ?? legacy.isMockActive,
    dispatch(options, handler) {
      // The `fetch` may come from an older undici, whose handlers have other methods.
      const target = 'onRequestStart' in handler ? current : legacy;
      return target.dispatch({ ...options, allowH2: false }, handler);
    },
  };
  return Object.defineProperty(init, 'dispatcher', { value: dispatcher, writable: true, configurable: true });
}
