import { once } from 'node:events';
import { request } from 'node:http';
import { HOST, PATH } from './fixtures.mjs';

/** Sends one request from Node, and returns its status. */
export async function send({ port }, agent, { path = PATH, host = HOST, token, proof, inForm }) {
  const credentials = proof
    ? { authorization: `DPoP ${token}`, dpop: proof }
    : { authorization: `Bearer ${token}` };
  const headers = {
    host,
    ...(inForm ? { 'content-type': 'application/x-www-form-urlencoded' } : credentials),
  };
  const req = request({ host: '127.0.0.1', port, path, agent, headers, method: inForm ? 'POST' : 'GET' });
  const [res] = await once(req.end(inForm ? `access_token=${token}` : undefined), 'response');
  await once(res.resume(), 'end');
  return res.statusCode;
}
