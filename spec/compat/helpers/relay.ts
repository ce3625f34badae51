import { once } from 'node:events';
import net from 'node:net';

/**
 * A TCP relay to a service. While it is stopped, connections are cut and refused, as by a stopped service.
 * After `silence`, its connections stay open and carry nothing, for good. So do new ones, until `restore`.
 */
export async function relayTo(serviceUrl, defaultPort) {
  const url = new URL(serviceUrl);
  const target = { host: url.hostname, port: Number(url.port || defaultPort) };
  const sockets = new Set();
  const silent = new Set();
  let isSilent = false;
  let connectionCount = 0;
  const server = net.createServer({ allowHalfOpen: true }, (near) => {
    connectionCount++;
    sockets.add(near.on('error', () => {}));
    if (isSilent) return void silent.add(near);
    const far = net.connect(target);
    sockets.add(far.on('error', () => {}));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from.on('close', () => silent.has(to) || to.destroy()).pipe(to);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  url.host = `127.0.0.1:${port}`;
  return {
    url: url.href,
    connectionCount: () => connectionCount,
    start: () => once(server.listen(port, '127.0.0.1'), 'listening'),
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
    silence() {
      isSilent = true;
      for (const socket of sockets) silent.add(socket.unpipe());
    },
    restore: () => void (isSilent = false),
  };
}
