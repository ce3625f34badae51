import { describe, expect, it } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier } from '../../lib';
import { key } from '../helpers/endpoint';
import { AUDIENCE, ISSUER } from '../helpers/tokens';

// No URL here is called: a factory does no I/O, and the one verifier that is used has a fetch of its own.
describe.each([
  [
    'jwksUri',
    (jwksUri, options) => createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, jwksUri, ...options }),
  ],
  ['issuer', (issuer, options) => createJwtVerifier({ issuer, audience: AUDIENCE, ...options })],
  [
    'endpoint',
    (endpoint, options) =>
      createIntrospectionVerifier({ endpoint, clientId: 'c', clientSecret: 's', ...options }),
  ],
])('the option %s', (name, create) => {
  const refusal = `"${name}" takes an https URL without credentials`;

  it.each([
    'https://a.example',
    'http://localhost:1',
    'http://127.0.0.1',
    'http://127.10.200.30',
    'http://[::1]',
  ])('takes %s', (url) => {
    expect(create(url)).toBeTypeOf('function');
  });

  it.each([
    'http://a.example',
    'http://localhost.a.example',
    'http://notlocalhost',
    'http://127.0.0.1.a.example',
    'http://192.0.2.127',
  ])('takes %s only with allowInsecureHttp', (url) => {
    expect(() => create(url)).toThrow(refusal);
    expect(create(url, { allowInsecureHttp: true })).toBeTypeOf('function');
  });

  it.each([
    'a.example',
    'ftp://localhost',
    'file:///keys',
    'https://user@a.example',
    'https://:secret@a.example',
  ])('never takes %s', (url) => {
    expect(() => create(url, { allowInsecureHttp: true })).toThrow(refusal);
  });
});

it("shows a redirect's target without its credentials, query and fragment", async () => {
  const headers = { location: 'https://user:secret@b.example/keys?key=secret#secret' };
  const fetch = async () => new Response(null, { status: 302, headers });
  const verify = createJwtVerifier({
    issuer: ISSUER,
    audience: AUDIENCE,
    jwksUri: 'https://a.example/keys#secret',
    fetch,
  });
  await expect(verify(await key.sign())).rejects.toThrow(
    '`https://a.example/keys` answered 302, and redirects are not followed; it points to `https://b.example/keys`',
  );
});
