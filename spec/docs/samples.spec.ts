import { createHmac } from 'node:crypto';
import { createServer } from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { CompactEncrypt, jwtVerify } from 'jose';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import * as proxies from '../../examples/proxy-certificates.mjs';
import { compileTable } from '../../lib/claims/table';
import { makeCertificate } from '../helpers/certificates';
import { EARLIER_RECIPES } from '../helpers/docs';
import { dpopClient, sha256, withProof } from '../helpers/dpop';
import { JANE_CLAIMS, key, mount } from '../helpers/endpoint';
import { listen, request } from '../helpers/http';
import { checkVerifierRecipe, withSecrets } from '../helpers/recipe-checks';
import { discoverable, hosted, json, keySet, remoteServer } from '../helpers/remote';
import { samplesOf, serveSampleOf } from '../helpers/samples';
import { accessClaims, ISSUER, makeKey, now, signJson } from '../helpers/tokens';

const token = await key.sign();
const { privateKey, publicKey } = key;
const usersOf = (row) => ({ users: { findById: async () => row } });
const statusOf = async ({ call }, claims) => (await call({ token: await key.sign(claims) })).status;

samplesOf('docs/claims.md', (serve) => {
  const row = {
    lastName: 'Doe',
    avatarUrl: null,
    gravatarUrl: '/jane.png',
    firstName: 'Jane',
    email: 'j@example.com',
    disabled: false,
    teams: [{ id: 't', key: 'x' }],
  };
  const claims = { sub: 'u1', given_name: 'Jane', email: 'j@example.com' };

  it.each([
    [new Date(), true],
    [null, false],
    [undefined, false],
  ])('a confirmedAt of %o gives the flag %s', async (confirmedAt, email_verified) => {
    const token = await key.sign({ scope: 'openid profile email groups' });
    const byTable = await serve('Fields', { names: { findUser: () => ({ ...row, confirmedAt }) } });
    expect((await byTable.call({ token })).json).toEqual({
      ...claims,
      email_verified,
      name: 'Jane Doe',
      family_name: 'Doe',
      picture: '/jane.png',
      groups: ['t'],
    });
    const byHand = await serveSampleOf(EARLIER_RECIPES, 'Mapping by hand', {
      names: usersOf({ ...row, confirmedAt: confirmedAt ?? null }),
    });
    expect((await byHand.call({ token })).json).toEqual({ ...claims, email_verified });
  });

  it.each([null, { ...row, disabled: true }, { ...row, disabled: undefined }])(
    'the lookup refuses user %#',
    async (user) => {
      expect(
        await statusOf(await serveSampleOf(EARLIER_RECIPES, 'Mapping by hand', { names: usersOf(user) })),
      ).toBe(401);
    },
  );

  it('releases single claims', async () => {
    const { call } = await serve('Single claims', {
      names: { consents: { grantedClaims: () => ['name', 'password_hash'] } },
    });
    expect((await call({ token: await key.sign({ scope: 'openid' }) })).json).toEqual({
      sub: 'u1',
      name: 'Jane Doe',
    });
  });
});

samplesOf('docs/security.md', (serve) => {
  it.each([
    [{ jti: 'good' }, 200],
    [{ jti: 'stolen' }, 401],
    [{ jti: 'good', client_id: 'retired' }, 401],
    [{ jti: 'good', client_id: undefined }, 401],
    [{}, 401],
  ])('the revocation check answers %j with %i', async (claims, status) => {
    const names = { clients: { isActive: (id) => id !== 'retired' }, revoked: new Set(['stolen']) };
    expect(await statusOf(await serve('Revocation', { names }), claims)).toBe(status);
  });

  const [BY_TIME, BY_VERSION] = ['At a change of password', 'At a change of password 2'];
  const changed = now() - 100;
  const passwordChangedAt = new Date(changed * 1000 + 900);

  it.each([
    ['from the second before the change', { passwordChangedAt }, changed - 1, 401],
    ['from the same second', { passwordChangedAt }, changed, 200],
    ['from after the change', { passwordChangedAt }, changed + 1, 200],
    ['from before the change, in milliseconds', { passwordChangedAt }, (changed - 1) * 1000, 401],
    ['from after the change, in milliseconds', { passwordChangedAt }, (changed + 1) * 1000, 200],
    ['without iat', { passwordChangedAt }, undefined, 401],
    ['of a user whose password has never changed', { passwordChangedAt: null }, changed, 200],
    ['of a user without the field', {}, changed, 401],
    ['of a user whose field is text', { passwordChangedAt: '2020-01-01' }, changed, 401],
    ['of a user whose date is invalid', { passwordChangedAt: new Date(NaN) }, changed, 401],
    ['of a deleted user', null, changed, 401],
  ])('the check by iat answers a token %s', async (_, user, iat, status) => {
    expect(await statusOf(await serve(BY_TIME, { names: usersOf(user) }), { iat })).toBe(status);
  });

  it.each([
    [0, { tokenVersion: 0 }, 200],
    [2, { tokenVersion: 2 }, 200],
    [1, { tokenVersion: 2 }, 401],
    ['2', { tokenVersion: 2 }, 401],
    [undefined, { tokenVersion: 0 }, 401],
    [undefined, {}, 401],
    [null, { tokenVersion: null }, 401],
    [undefined, null, 401],
  ])('the check by version answers version %o of the user %o with %i', async (tokenVersion, user, status) => {
    expect(await statusOf(await serve(BY_VERSION, { names: usersOf(user) }), { tokenVersion })).toBe(status);
  });

  it.each([BY_TIME, BY_VERSION])('"%s" does not answer 401 in an outage', async (heading) => {
    const users = { findById: () => Promise.reject(new Error('down')) };
    expect(await statusOf(await serve(heading, { names: { users } }), { iat: now(), tokenVersion: 1 })).toBe(
      500,
    );
  });

  it.each([
    ['expiresAt', 1e11, 200],
    ['expiresAt', 1e12, 401],
    ['revokedAt', 1e11 - 1, 200],
    ['revokedAt', 1e11, 401],
  ])('reads the unit of %s: %i as the page says', async (member, time, status) => {
    const { call } = await mount({ verifyToken: () => ({ sub: 'u1', scope: 'openid', [member]: time }) });
    expect((await call({ token })).status).toBe(status);
  });
});

samplesOf('docs/responses.md', (serve) => {
  it('signs for the chosen client only', async () => {
    const { call } = await serve('Signed responses', { names: { privateKey } });
    const { text } = await call({ token: await key.sign({ client_id: 'bank' }) });
    expect((await jwtVerify(text, publicKey, { audience: 'bank' })).payload).toMatchObject(JANE_CLAIMS);
    expect((await call({ token })).json).toEqual(JANE_CLAIMS);
  });

  it('answers with a pairwise subject', async () => {
    const { call } = await serve('Pairwise subjects', {
      names: { pairwiseSecret: 's', sectorOf: (id) => `${id}.example` },
    });
    expect((await call({ token })).json.sub).toBe(
      createHmac('sha256', 's').update('app.example u1').digest('base64url'),
    );
  });
});

samplesOf('docs/testing.md', (serve) => {
  it("the mapper's test passes, and fails for another row", async () => {
    const heading = 'Your records, with the mapper';
    await serve(heading);
    await expect(serve(heading, { edit: (code) => code.replace('id: 7', 'id: 8') })).rejects.toThrow(
      /deep-equal/,
    );
  });

  it("the mapper's test fails for fields that leave an unverified address without its flag", async () => {
    const edit = (code) => code.replace(' ?? false', '');
    await expect(serve('Your records, with the mapper', { edit })).rejects.toMatchObject({
      actual: undefined,
      expected: false,
    });
  });

  it("the mapper's test fails for fields that send a whole relation", async () => {
    const edit = (code) => code.replace('.map(({ id }) => id)', '.slice()');
    await expect(serve('Your records, with the mapper', { edit })).rejects.toThrow(/apiKey/);
  });

  it('the supertest example passes, and fails for another user', async () => {
    const heading = 'Your endpoint, with the test issuer';
    await serve(heading, { names: { createUserInfoRouter: undefined } });
    await expect(serve(heading, { names: { findUser: () => null } })).rejects.toThrow(/expected 200/);
  });
});

samplesOf('docs/verifiers.md', (serve) => {
  const client = { clientId: 'userinfo', clientSecret: 'secret', privateKey };

  it("keeps two issuers' keys apart", async () => {
    const old = makeKey();
    await hosted({ ...discoverable(ISSUER, key), 'https://old.example.com/keys': keySet(old) });
    const sample = await serve('createJwtVerifier');
    expect((await sample.call({ token: await old.sign({ iss: 'legacy' }) })).status).toBe(200);
    expect([await statusOf(sample), await statusOf(sample, { iss: 'legacy' })]).toEqual([200, 401]);
  });

  it('loads the keys before the first request, and does not start without them', async () => {
    const { hits, close } = await hosted(discoverable(ISSUER, key));
    const sample = await serve('Loading the keys at start-up');
    expect([hits.length, await statusOf(sample), hits.length]).toEqual([2, 200, 2]);
    await close();
    await expect(serve('Loading the keys at start-up')).rejects.toMatchObject({ name: 'UnavailableError' });
  });

  it('serves the tokens of both secrets during a rotation', async () => {
    const [oldSecret, newSecret, other] = [...'onx'].map((letter) => letter.repeat(32));
    const { call } = await serve('Rotating a secret or a key', { names: { oldSecret, newSecret } });
    const statusWith = async (secret) =>
      (await call({ token: await signJson(accessClaims(), { alg: 'HS256' }, Buffer.from(secret)) })).status;
    expect(await Promise.all([oldSecret, newSecret, other].map(statusWith))).toEqual([200, 200, 401]);
  });

  it.each(['A private key in place of a secret'])('%s asks the issuer', async (heading) => {
    await hosted({
      [`${ISSUER}/.well-known/openid-configuration`]: json({
        issuer: ISSUER,
        introspection_endpoint: `${ISSUER}/ask`,
      }),
      [`${ISSUER}/ask`]: json(accessClaims({ active: true, token_type: 'Bearer' })),
    });
    expect((await (await serve(heading, { names: client })).call({ token: 'opaque' })).json).toEqual(
      JANE_CLAIMS,
    );
  });

  it('fetches keys through the proxy', async () => {
    const { url, routes } = await remoteServer({ '/keys': keySet(key) });
    routes['/.well-known/openid-configuration'] = json({ issuer: url, jwks_uri: `${url}/keys` });
    const { host, port } = new URL(url);
    const tunnels = [];
    const proxy = await listen(
      createServer().on('connect', (req, near) => {
        tunnels.push(req.url);
        onTestFinished(() => void near.destroy());
        near.write('HTTP/1.1 200 OK\r\n\r\n');
        near.pipe(net.connect(Number(port), '127.0.0.1')).pipe(near);
      }),
    );
    for (const [name, value] of Object.entries({ http_proxy: proxy.url, no_proxy: '' }))
      vi.stubEnv(name, value);
    const sample = await serve('An outbound proxy', {
      edit: (code) => code.replace(ISSUER, url),
      modules: { undici },
    });
    expect(await statusOf(sample, { iss: url })).toBe(200);
    expect(new Set(tunnels)).toEqual(new Set([host]));
  });

  const encrypt = (text) =>
    new CompactEncrypt(Buffer.from(text))
      .setProtectedHeader({ alg: 'RSA-OAEP-256', enc: 'A256GCM' })
      .encrypt(publicKey);

  describe('the recipe for an encrypted token', () => {
    checkVerifierRecipe({
      page: 'docs/security.md',
      cannot: { revoked: 'A revoked JWT stays valid until it expires' },
      outageStatus: 503,
      async setUp({ isDown }) {
        await hosted(isDown ? {} : discoverable(ISSUER, key));
        const of = (claims) => [key.sign(claims).then(encrypt)];
        const tokens = {
          live: of(),
          expired: of({ exp: 1 }),
          refresh: of({ type: 'refresh' }),
          id: of({ aud: 'app' }),
        };
        return { tokens, ...(await serve('An encrypted access token', { names: { privateKey } })) };
      },
    });
  });

  it('takes an encrypted token only if the JWT inside is signed', async () => {
    await hosted(discoverable(ISSUER, key));
    const { call } = await serve('An encrypted access token', { names: { privateKey } });
    expect((await call({ token: await encrypt(token) })).json).toEqual(JANE_CLAIMS);
    for (const bad of [
      token,
      await encrypt(JSON.stringify(accessClaims())),
      await encrypt(await makeKey().sign()),
    ])
      expect((await call({ token: bad })).status).toBe(401);
  });
});

const holder = await dpopClient();
const bound = await key.sign({ cnf: { jkt: holder.jkt } });
const [mine, other] = [makeCertificate('mine'), makeCertificate('other')];
const certified = await key.sign({ cnf: { 'x5t#S256': sha256(mine.x509.raw) } });

samplesOf('docs/bound-tokens.md', (serve) => {
  const names = { replayStore: { claim: () => true }, nonceSecret: 's'.repeat(32) };

  it.each([
    ['/', undefined, '/oauth2/userinfo'],
    ['/api', undefined, '/api/oauth2/userinfo'],
    ['/userinfo', '/', '/userinfo'],
    ['/userinfo', '/', '/userinfo/'],
  ])('publicUrl is right at the mount %s with the path %s, for %s', async (prefix, path, called) => {
    const { call } = await serve('The URL', { names, prefix, options: { path } });
    const statusFor = async (htu, target) =>
      (await call({ path: target, ...withProof(bound, await holder.prove(bound, htu)) })).status;
    expect(await statusFor(`${ISSUER}/auth${called}`, `${called}?a=b`)).toBe(200);
    expect(await statusFor(`${ISSUER}/auth${called}`, `http://other.example${called}`)).toBe(200);
    expect(await statusFor(`${ISSUER}${called}`, called)).toBe(401);
  });

  it('asks for a nonce, and offers no RS256', async () => {
    const { call, url } = await serve('Nonces', { names });
    const send = async (nonce) =>
      call(withProof(bound, await holder.prove(bound, `${url}/oauth2/userinfo`, { nonce })));
    const { headers } = await send();
    expect(headers['www-authenticate']).toContain('algs="PS256 ES256 EdDSA", error="use_dpop_nonce"');
    expect((await send(headers['dpop-nonce'])).status).toBe(200);
  });

  it("reads the certificate from Node's own TLS", async () => {
    let server;
    const modules = {
      'node:https': { createServer: (...args) => ((server = https.createServer(...args)), { listen() {} }) },
    };
    await serve('Mutual TLS', { names: { serverCertificate: other }, modules });
    const { url } = await listen(server);
    const statusWith = async ({ cert, key }) =>
      (await request(url, { token: certified, cert, key, rejectUnauthorized: false })).status;
    expect([await statusWith(mine), await statusWith(other), await statusWith({})]).toEqual([200, 401, 401]);
  });

  const base64 = ({ x509 }) => x509.raw.toString('base64');
  it.each([
    ['nginx', ({ cert }) => encodeURIComponent(cert)],
    ['caddy', base64],
    ['traefik', (leaf) => `${base64(leaf)},${base64(mine)}`],
    ['traefik', (leaf) => encodeURIComponent(base64(leaf))],
    [
      'envoy',
      ({ cert }) =>
        `By=spiffe://a;Hash=0f;Cert="${encodeURIComponent(cert)}";URI=x;Cert="${encodeURIComponent(mine.cert)}"`,
    ],
    ['rfc9440', (leaf) => `:${base64(leaf)}:`],
  ])('reads the certificate as %s sends it', async (format, write) => {
    const { call } = await (format === 'nginx'
      ? serve('Mutual TLS 2')
      : mount({ getClientCertificate: proxies[format] }));
    const header =
      { traefik: 'x-forwarded-tls-client-cert', envoy: 'x-forwarded-client-cert', rfc9440: 'client-cert' }[
        format
      ] ?? 'x-client-cert';
    const statusWith = async (value) =>
      (await call({ token: certified, headers: value && { [header]: value } })).status;
    expect(await Promise.all([write(mine), write(other), '%E0 junk', undefined].map(statusWith))).toEqual([
      200, 401, 401, 401,
    ]);
  });
});

samplesOf('docs/projects.md', (serve) => {
  const rows = ['a', 'b'].map((id) => ({
    id,
    issuer: ISSUER,
    tenantId: `tenant-${id}`,
    domain: `${id}.example`,
  }));
  const names = {
    projects: {
      byId: async (id) => rows.find((row) => row.id === id),
      byDomain: async (domain) => rows.find((row) => row.domain === domain),
    },
    users: { findInProject: (id) => ({ firstName: `Jane of ${id}` }) },
  };
  const at = async ({ call }, id, signed) => {
    const { json } = await call({ path: `/v1/public/${id}/oauth2/userinfo`, token: await signed });
    return json.given_name ?? json.error;
  };

  it.each([
    ['Projects from a database', 4],
    ['One issuer for many projects', 2],
  ])('%s keeps projects apart, with %i fetches', async (heading, fetches) => {
    const { hits } = await hosted(discoverable(ISSUER, key));
    const sample = await serve(heading, { names });
    for (const [id, aud, result] of [
      ['a', 'a', 'Jane of a'],
      ['b', ['x', 'b'], 'Jane of b'],
      ['b', 'a', 'invalid_token'],
      ['b', 'ab', 'invalid_token'],
      ['b', undefined, 'invalid_token'],
      ['c', 'c', 'project_not_found'],
    ])
      expect(await at(sample, id, key.sign({ aud }))).toBe(result);
    expect(hits).toHaveLength(fetches);
  });

  it('shares one frozen pair of tables among all projects', async () => {
    const { scopes, fields } = (await serve('Memory')).declared;
    expect(compileTable(scopes, fields, 'first')).toBe(compileTable(scopes, fields, 'second'));
    const user = withSecrets({ emailVerified: true, email: 'j@example.com', teams: [{ id: 't' }] });
    const { call } = await mount({ scopes, fields, findUser: () => user, envelope: false });
    expect((await call({ token: await key.sign({ scope: 'openid email groups' }) })).json).toEqual({
      sub: 'u1',
      email: 'j@example.com',
      email_verified: true,
      groups: ['t'],
    });
  });

  it("keeps Entra's tenants apart", async () => {
    const ENTRA = 'https://login.microsoftonline.com';
    const own = makeKey();
    await hosted({
      [`${ENTRA}/common/discovery/v2.0/keys`]: keySet(
        { ...key.jwk, issuer: `${ENTRA}/{tenantid}/v2.0` },
        { ...own.jwk, issuer: `${ENTRA}/tenant-a/v2.0` },
      ),
    });
    const sample = await serveSampleOf(EARLIER_RECIPES, 'Many Entra tenants', { names });
    const of = (tid, signer) =>
      signer.sign({
        iss: `${ENTRA}/${tid}/v2.0`,
        tid,
        aud: 'my-api-client-id',
        scope: undefined,
        scp: 'Profile.Read',
      });
    expect(await at(sample, 'a', of('tenant-a', own))).toBe('Jane of a');
    expect(await at(sample, 'b', of('tenant-b', key))).toBe('Jane of b');
    expect(await at(sample, 'b', of('tenant-a', key))).toBe('invalid_token');
    expect(await at(sample, 'b', of('tenant-b', own))).toBe('invalid_token');
  });
});
