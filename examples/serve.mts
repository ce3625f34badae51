// What the small examples share: a server on loopback, and curl commands to try on it.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createServer, type RequestListener } from 'node:http';

/** Listens on `PORT` (default 3000), and returns the base URL. */
export async function serve(app: RequestListener): Promise<string> {
  const port = process.env.PORT || '3000';
  const server = createServer(app);
  try {
    await once(server.listen(Number(port), '127.0.0.1'), 'listening');
  } catch (error) {
    const problem = (error as NodeJS.ErrnoException).code === 'EADDRINUSE' ? 'is in use' : 'cannot be used';
    console.error(`Port ${port} ${problem}. Set PORT to another one, such as 3001.`);
    process.exit(1);
  }
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  console.log(`Listening on ${url}`);
  return url;
}

/** Prints a command that is ready to paste. */
export function printCurl(title: string, url: string, token: string, ...headers: string[]): void {
  const flags = [...headers, `Authorization: Bearer ${token}`].map((header) => `-H "${header}"`);
  console.log(`\n# ${title}\ncurl ${url} ${flags.join(' ')}`);
}
