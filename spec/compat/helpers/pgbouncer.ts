import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePort } from '../../helpers/http';
import { launch } from '../../helpers/process';

/**
 * Runs a PgBouncer with its default settings in front of a database, until the test ends, and returns its URL.
 * `settings` adds lines to its configuration, and `schema` sets the search path of its connections.
 */
export async function startPgBouncer(databaseUrl, { settings = '', schema = 'public' } = {}) {
  const url = new URL(databaseUrl);
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'userinfo-pgbouncer-')), await freePort()];
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'users.txt'), `"${url.username}" "${decodeURIComponent(url.password)}"\n`);
  const lines = [
    '[databases]',
    `* = host=${url.hostname} port=${url.port || 5432} connect_query='SET search_path = ${schema}'`,
    '[pgbouncer]',
    ...['listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir ='],
    ...['auth_type = trust', `auth_file = ${folder}/users.txt`, settings],
  ];
  writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
  // PgBouncer refuses to run as root.
  const user = process.getuid() === 0 ? ['-u', 'postgres'] : [];
  const server = launch('/usr/sbin/pgbouncer', [...user, join(folder, 'pgbouncer.ini')]);
  onTestFinished(async () => {
    await server.stop('SIGKILL');
    rmSync(folder, { recursive: true });
  });
  await server.printed(/process up/);
  url.host = `127.0.0.1:${port}`;
  return url.href;
}
