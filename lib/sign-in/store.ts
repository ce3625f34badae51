import { isObject, type JsonObject } from '../support/objects';
import { optionError } from '../support/options';
import { sha256 } from '../support/text';
import { callApp } from './failures';
import { FACTORY_NAME } from './options';
import type { ModelAdapter, SignInAdapter } from './types';

/** The models of oidc-provider that are stored. An `Interaction` is a sign-in that waits for the login. */
export const MODELS = ['Interaction', 'Grant', 'AuthorizationCode', 'AccessToken', 'RefreshToken'] as const;

export type Model = (typeof MODELS)[number];

const METHODS = ['upsert', 'find', 'consume', 'destroy', 'revokeByGrantId'] as const;

/**
 * One issuer's rows, in any adapter.
 *
 * The adapter gets a hash of the issuer, the model and the id in place of the id, which is a code's or a token's value.
 * So issuers that share an adapter never find each other's rows, and no caller's text reaches a query.
 */
export class Store {
  private readonly adapters: Readonly<Record<Model, ModelAdapter>>;

  constructor(
    private readonly issuer: string,
    adapter: SignInAdapter,
  ) {
    const entries = MODELS.map((model) => [model, instantiate(adapter, model)]);
    this.adapters = Object.fromEntries(entries) as Record<Model, ModelAdapter>;
  }

  async find(model: Model, id: string): Promise<JsonObject | undefined> {
    const key = this.keyOf(model, id);
    const payload: unknown = await callApp("the adapter's find", () => this.adapters[model].find(key));
    return isObject(payload) ? { ...payload, jti: id } : undefined;
  }

  async save(model: Model, id: string, payload: JsonObject, seconds: number): Promise<void> {
    const key = this.keyOf(model, id);
    // A row may be saved again in its last second. Some stores refuse a lifetime of 0, and others take it for "for ever".
    const expiresIn = Math.max(seconds, 1);
    await callApp("the adapter's upsert", () =>
      this.adapters[model].upsert(key, { ...payload, jti: key }, expiresIn),
    );
  }

  /** Returns `false` if the adapter says that another request has consumed the row. */
  consume(model: Model, id: string): Promise<boolean> {
    return callApp("the adapter's consume", async () => {
      try {
        await this.adapters[model].consume(this.keyOf(model, id));
        return true;
      } catch (thrown) {
        if (isObject(thrown) && thrown.name === 'InvalidGrant') return false;
        throw thrown;
      }
    });
  }

  async destroy(model: Model, id: string): Promise<void> {
    try {
      await callApp("the adapter's destroy", () => this.adapters[model].destroy(this.keyOf(model, id)));
    } catch (failure) {
      // Some adapters, such as the usual one for Prisma, throw if the row is gone already.
      if (await this.find(model, id)) throw failure;
    }
  }

  async destroyByGrant(model: Model, grantId: string): Promise<void> {
    await callApp("the adapter's revokeByGrantId", () => this.adapters[model].revokeByGrantId(grantId));
  }

  private keyOf(model: Model, id: string): string {
    return sha256(JSON.stringify([this.issuer, model, id]));
  }
}

function instantiate(adapter: SignInAdapter, model: Model): ModelAdapter {
  // An arrow function has no prototype. Any other function may return its methods, whether or not it is called with `new`.
  const methods: unknown = adapter.prototype
    ? Reflect.construct(adapter, [model])
    : Reflect.apply(adapter, undefined, [model]);
  const missing = METHODS.find((name) => !isObject(methods) || typeof methods[name] !== 'function');
  if (missing)
    throw optionError(FACTORY_NAME, 'adapter', `gave no object with the method ${missing} for ${model}`);
  return methods as ModelAdapter;
}
