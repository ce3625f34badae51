import { once } from 'node:events';
import net from 'node:net';

/** A TCP relay to a service. While it is stopped, connections are cut and refused, as by a stopped service. */
export async function relayTo(serviceUrl, defaultPort) {
  const url = new URL(serviceUrl);
  const target = { host: url.hostname, port: Number(url.port || defaultPort) };
  const sockets = new Set();
  const server = net.createServer((near) => {
    const far = net.connect(target);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => to.destroy())
        .on('close', () => to.destroy())
        .pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  url.host = `127.0.0.1:${port}`;
  return {
    url: url.href,
    start: () => once(server.listen(port, '127.0.0.1'), 'listening'),
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
