import { expect, it } from 'vitest';
import { dpopClient } from '../helpers/dpop';
import { key } from '../helpers/endpoint';
import { run } from '../helpers/process';
import { keySet, remoteServer } from '../helpers/remote';
import { AUDIENCE, ISSUER } from '../helpers/tokens';

const HTU = 'https://api.example/userinfo';

/** Serves one request in a new process, which may load no module and compile no code once its router is made. */
async function serveOnce(options, headers) {
  const { url } = await remoteServer({ '/': keySet(key) });
  const script = `
    const lib = require('./dist');
    const project = () => ({
      verifyToken: lib.createJwtVerifier(${JSON.stringify({ issuer: ISSUER, audience: AUDIENCE, jwksUri: url })}),
      findUser: () => ({ name: 'Jane' }),
      requiredScopes: ['openid'],
    });
    const dpop = { publicUrl: () => '${HTU}' };
    const app = require('express')().use(lib.createUserInfoRouter(${options}));
    const before = Object.keys(require.cache);
    globalThis.Function = new Proxy(Function, { construct() { throw new EvalError('not in a request'); } });
    const server = app.listen(0, '127.0.0.1', () => {
      const target = { host: '127.0.0.1', port: server.address().port, path: '/oauth2/userinfo' };
      require('node:http').get({ ...target, headers: ${JSON.stringify(headers)} }, ({ statusCode }) => {
        const late = Object.keys(require.cache).slice(before.length);
        const packages = ['ajv', 'jsonwebtoken', 'jwks-rsa'].filter((name) => before.includes(require.resolve(name)));
        console.log(JSON.stringify({ statusCode, late, packages }));
        process.exit();
      });
    });`;
  return JSON.parse(await run(process.execPath, ['-e', script]));
}

const holder = await dpopClient();
const bound = await key.sign({ cnf: { jkt: holder.jkt } });
const bearer = { authorization: `Bearer ${await key.sign()}` };
const proven = async () => ({ authorization: `DPoP ${bound}`, dpop: await holder.prove(bound, HTU) });
const FOR_KEYS = ['jsonwebtoken', 'jwks-rsa'];

it.each([
  [
    "{ verifyToken: () => ({ sub: 'u1', scope: 'openid' }), findUser: () => ({}), cors: false }",
    () => bearer,
    [],
  ],
  ['project()', () => bearer, FOR_KEYS],
  ['{ ...project(), dpop }', proven, ['ajv', ...FOR_KEYS]],
  ['{ resolveProject: project, dpop }', proven, ['ajv', ...FOR_KEYS]],
])('loads for %s what it needs, and nothing during a request', async (options, headers, packages) => {
  expect(await serveOnce(options, await headers())).toEqual({ statusCode: 200, late: [], packages });
});
