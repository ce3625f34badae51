import { createServer } from 'node:https';
import { unescape } from 'node:querystring';
import { expect, it, vi } from 'vitest';
import { makeCertificate } from '../helpers/certificates';
import { dpopClient, sha256, withProof } from '../helpers/dpop';
import { key, mount, throwing } from '../helpers/endpoint';

const [server, client, other] = ['localhost', 'client', 'other'].map(makeCertificate);
const cnf = { 'x5t#S256': sha256(client.x509.raw) };
const token = await key.sign({ cnf });

it.each([
  ['an X509Certificate', (req) => req.socket.getPeerX509Certificate()],
  ['DER', async (req) => req.socket.getPeerCertificate().raw],
])('over TLS, with %s, passes only the bound certificate', async (_, getClientCertificate) => {
  const tls = { cert: server.cert, key: server.key, requestCert: true, rejectUnauthorized: false };
  const { call, reason } = await mount({ getClientCertificate }, { serve: (app) => createServer(tls, app) });
  const callAs = ({ cert, key }) => call({ token, cert, key, ca: server.cert, servername: 'localhost' });

  expect((await callAs(client)).status).toBe(200);
  expect((await callAs(other)).json.error).toBe('invalid_token');
  expect(reason()).toMatch(/another client certificate/);
  expect((await callAs({})).json.error).toBe('invalid_token');
  expect(reason()).toMatch(/none was presented/);
});

it.each([
  [200, encodeURIComponent(client.cert)],
  [401, encodeURIComponent(other.cert)],
  [401, '%zz junk'],
  [401, ''],
])("answers %i from a proxy's header (%#)", async (status, value) => {
  const { call } = await mount({ getClientCertificate: (req) => unescape(req.get('x-client-cert') ?? '') });
  expect((await call({ token, headers: { 'x-client-cert': value } })).status).toBe(status);
});

it('asks for no certificate for an unbound token', async () => {
  const getClientCertificate = vi.fn();
  expect((await (await mount({ getClientCertificate })).call({ token: await key.sign() })).status).toBe(200);
  expect(getClientCertificate).not.toHaveBeenCalled();
});

it('answers 500 when the hook returns something else', async () => {
  const { call } = await mount({ getClientCertificate: () => ({ raw: client.x509.raw }) });
  expect((await call({ token })).status).toBe(500);
});

it.each([
  [() => '', /none was presented/],
  [() => Buffer.alloc(0), /none was presented/],
  [() => 'junk', /neither PEM nor DER/],
  [() => ({}), /getClientCertificate returned an object, expected PEM/],
  [throwing(new Error('down')), /getClientCertificate threw/],
])('tells the operator what was wrong with the certificate (%#)', async (getClientCertificate, why) => {
  const { call, reason } = await mount({ getClientCertificate });
  await call({ token });
  expect(reason()).toMatch(why);
});

it('needs both proofs for a token with both bindings', async () => {
  const holder = await dpopClient();
  const both = await key.sign({ cnf: { ...cnf, jkt: holder.jkt } });
  const getClientCertificate = vi.fn(() => client.cert);
  const { call, url } = await mount({ dpop: true, getClientCertificate });
  const proven = async () => call(withProof(both, await holder.prove(both, `${url}/oauth2/userinfo`)));

  expect((await proven()).status).toBe(200);
  expect((await call({ token: both })).status).toBe(401);
  getClientCertificate.mockReturnValue(other.cert);
  expect((await proven()).status).toBe(401);
});
