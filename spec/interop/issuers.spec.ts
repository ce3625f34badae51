import { describe, expect, it } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier, DEFAULT_SCOPES } from '../../lib';
import { codeIn, sectionsOf } from '../support/docs';
import { JANE, JANE_CLAIMS, key as rsa, mount } from '../support/endpoint';
import { json, keySet, remoteServer } from '../support/remote';
import { makeKey, now, signJson } from '../support/tokens';
import { ISSUERS } from './issuer-shapes';

const RECIPES = sectionsOf('docs/issuers.md');
const keys = { RS256: rsa, EdDSA: makeKey('EdDSA') };
const encryptionKey = { ...makeKey('RS256').jwk, use: 'enc', alg: 'RSA-OAEP' };

/** A hosted URL's place on the loopback server that stands in for it. */
const pathOf = (url) => `/${url.replace('https://', '')}`;

/** Runs a recipe as it is written, and returns the options that it gives the router. */
function optionsOf(recipe, fetch) {
  let options;
  const names = {
    createUserInfoRouter: (given) => (options = given),
    createJwtVerifier: (given) => createJwtVerifier({ ...given, fetch }),
    createIntrospectionVerifier: (given) => createIntrospectionVerifier({ ...given, fetch }),
    // It finds anyone, so that no refusal is an accident of the lookup.
    findUser: (sub) => (sub === 'unknown' ? null : JANE),
    ...{ DEFAULT_SCOPES, clientId: 'userinfo', clientSecret: 'secret' },
  };
  new Function(...Object.keys(names), codeIn(recipe)[0])(...Object.values(names));
  return options;
}

async function present(name, { header, ...claims }) {
  const { alg = 'RS256', base, introspection, jwksUri, ...shape } = ISSUERS[name];
  const { jwk, kid, privateKey } = keys[alg];
  const payload = { ...base, iat: now(), exp: now() + 300, ...claims };
  const origin = base.iss.replace(/\/$/, '');
  const metadata = { issuer: base.iss, jwks_uri: `${origin}/keys`, introspection_endpoint: introspection };

  const { url, routes } = await remoteServer({
    [pathOf(jwksUri ?? metadata.jwks_uri)]: keySet(...(shape.hasEncryptionKey ? [encryptionKey] : []), {
      ...jwk,
      ...shape.jwk,
    }),
    [pathOf(`${origin}/.well-known/openid-configuration`)]: json(metadata),
  });
  if (introspection)
    routes[pathOf(introspection)] = json(claims.active === false ? claims : { active: true, ...payload });

  const options = optionsOf(RECIPES[name], (hosted, init) => fetch(url + pathOf(hosted), init));
  const { call, reason } = await mount({ ...options, envelope: false });
  const token = introspection
    ? 'opaque'
    : await signJson(payload, { alg, kid, ...shape.header, ...header }, privateKey);
  return { ...(await call({ token })), reason: reason() };
}

it('has tokens for every recipe', () => expect(Object.keys(ISSUERS)).toEqual(Object.keys(RECIPES)));

describe.each(Object.entries(ISSUERS))('the recipe for %s', (name, { accepted, refused }) => {
  it.each(Object.entries(accepted))('accepts %s', async (_, claims) => {
    const { json, reason } = await present(name, claims);
    expect({ json, reason }).toEqual({ json: JANE_CLAIMS });
  });

  it.each(Object.entries(refused))('refuses %s', async (_, [claims, reason, status = 401]) => {
    expect(await present(name, claims)).toMatchObject({ status, reason: expect.stringMatching(reason) });
  });
});
