// Real clients, with the settings that docs/sign-in-clients.md prints.
import { chownSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { sectionsOf } from '../../helpers/docs';
import { freePort } from '../../helpers/http';
import { launch, run } from '../../helpers/process';

const NOBODY = 65534;

export const newUrl = async () => `http://127.0.0.1:${await freePort()}`;

const blockOf = (section, language) =>
  new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(sectionsOf('docs/sign-in-clients.md')[section])[1];

async function serveUntilTestEnds(program, healthUrl) {
  onTestFinished(() => program.stop());
  await vi.waitFor(() => fetch(healthUrl).catch(() => Promise.reject(new Error(program.output))), 90_000);
  return program;
}

/** `flags` are added to the page's, and take their place. */
export function startProxy(url, env, flags = '') {
  const command = blockOf('oauth2-proxy', 'sh').trim().replace('127.0.0.1:4180', new URL(url).host);
  return serveUntilTestEnds(launch('bash', ['-c', `exec ${command} ${flags}`], { env }), `${url}/ping`);
}

/** Starts Gitea with the page's source, and an administrator `boss` who has `password`. */
export async function startGitea(url, env, password) {
  const folder = mkdtempSync(join(tmpdir(), 'userinfo-gitea-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'custom/conf'), { recursive: true });
  writeFileSync(
    join(folder, 'custom/conf/app.ini'),
    `[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = ${new URL(url).port}
ROOT_URL = ${url}/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[cron.update_checker]
ENABLED = false
${blockOf('Gitea', 'ini').replace('@every 10m', '@every 2s')}`,
  );

  // Gitea refuses to run as root.
  const isRoot = process.getuid() === 0;
  if (isRoot)
    for (const path of ['.', 'custom', 'custom/conf', 'custom/conf/app.ini'])
      chownSync(join(folder, path), NOBODY, NOBODY);
  const asUser = isRoot ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'] : [];
  const options = { cwd: folder, env: { ...env, HOME: folder, GITEA_WORK_DIR: folder, USER: 'nobody' } };
  const shell = (script) => ['env', [...asUser, 'bash', '-ec', script], options];

  await run(
    ...shell(`gitea migrate
      gitea admin user create --admin --username=boss --email=boss@example.com --password=${password} --must-change-password=false
      ${blockOf('Gitea', 'sh')}`),
  );
  return serveUntilTestEnds(launch(...shell('exec gitea web')), `${url}/api/healthz`);
}
