import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { onTestFinished } from 'vitest';

/** Starts a server on loopback. The caller closes it. */
export async function start(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const url = `${server instanceof https.Server ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { server, url, close };
}

/** Serves a handler until the test ends. */
export async function listen(handler) {
  const started = await start(handler instanceof net.Server ? handler : http.createServer(handler));
  onTestFinished(started.close);
  return started;
}

/** A port that was free a moment ago. */
export async function freePort() {
  const { server, close } = await start(http.createServer());
  const { port } = server.address();
  await close();
  return port;
}

/** One request. Unlike fetch, it sends any header, repeated ones too, and leaves the path as it is. */
export function request(base, { path = '/oauth2/userinfo', token, form, body, headers, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const all = {
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...(form !== undefined && { 'content-type': 'application/x-www-form-urlencoded' }),
      ...headers,
    };
    const method = (form ?? body) === undefined ? 'GET' : 'POST';
    const client = base.startsWith('https') ? https : http;
    const req = client.request(
      base,
      { method, path, headers: all, agent: false, ...options },
      async (res) => {
        const text = Buffer.concat(await res.toArray()).toString();
        const json = text && /json/.test(res.headers['content-type']) ? JSON.parse(text) : undefined;
        resolve({ status: res.statusCode, headers: res.headers, text, json });
      },
    );
    req.on('error', reject).end(form ?? body);
  });
}

/** A socket that has sent `text` as it is. */
export function sendRaw(url, text) {
  const socket = net.connect(Number(new URL(url).port), '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  socket.write(text);
  return socket;
}
