// The adapter that oidc-provider gets. It stands between the provider and the store.
import { isOneOf, type JsonObject } from '../support/objects';
import type { Grants } from './grants';
import { loadProvider, type Oidc } from './load-provider';
import type { Settings } from './options';
import { type Model, MODELS, type Store } from './store';

const doNothing = (): Promise<undefined> => Promise.resolve(undefined);

/**
 * Stores nothing, and finds nothing. That is right for a `Client`, since the option names the only ones, and for a `Session`,
 * since only the app's login may say who is logged in.
 */
const NOT_STORED: Oidc.Adapter = {
  upsert: doNothing,
  find: doNothing,
  findByUid: doNothing,
  findByUserCode: doNothing,
  consume: doNothing,
  destroy: doNothing,
  revokeByGrantId: doNothing,
};

/** Makes the function that gives oidc-provider its adapter for a model. */
export function providerAdapter(store: Store, grants: Grants, settings: Settings): Oidc.AdapterFactory {
  const stored = (model: Model): Oidc.Adapter => ({
    ...NOT_STORED,
    upsert: (id, payload, seconds) => store.save(model, id, payload, Number(seconds)),
    find: (id) => store.find(model, id),
  });

  // oidc-provider revokes a token by deleting it, its siblings and its grant, all at once. Only the last is done here, as it ends the rest.
  const singleUse = (model: Model): Oidc.Adapter => ({
    ...stored(model),
    async find(id) {
      const payload = await store.find(model, id);
      // oidc-provider looks at the expiry first, and would not end the grant of a code that is used again after a minute.
      return payload?.consumed ? { ...payload, exp: Infinity } : payload;
    },
    async consume(id) {
      if (await store.consume(model, id)) return;
      // oidc-provider ends the grant at a second use only if the first was over before the second began.
      const payload = await store.find(model, id);
      if (payload) await grants.end(String(payload.grantId));
      throw new (loadProvider().errors.InvalidGrant)(`the ${model} was used twice at once`);
    },
  });

  const adapters: Record<Model, Oidc.Adapter> = {
    Interaction: {
      ...stored('Interaction'),
      upsert: (id, payload, seconds) =>
        store.save('Interaction', id, withoutSession(payload), Number(seconds)),
      destroy: (id) => store.destroy('Interaction', id),
    },
    Grant: { ...stored('Grant'), find: (id) => grants.find(id), destroy: (id) => grants.end(id) },
    AuthorizationCode: {
      ...singleUse('AuthorizationCode'),
      // The row outlives the code, so that a second use is noticed for as long as the first one's access token lasts.
      upsert: (id, payload, seconds) =>
        store.save('AuthorizationCode', id, payload, Number(seconds) + settings.accessTokenSeconds),
    },
    AccessToken: stored('AccessToken'),
    RefreshToken: singleUse('RefreshToken'),
  };
  return (model) => (isOneOf(MODELS, model) ? adapters[model] : NOT_STORED);
}

/** An interaction that named a session could be finished only in that one, and the provider's sessions are not stored. */
function withoutSession(interaction: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(interaction).filter(([name]) => name !== 'session'));
}
