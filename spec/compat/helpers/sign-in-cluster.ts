// Two processes of sign-in-instance.cjs on one PostgreSQL, behind nginx with TLS and a bare proxy_pass.
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { onTestFinished, vi } from 'vitest';
import { freePort, request } from '../../helpers/http';
import { launch, run } from '../../helpers/process';
import { COOKIE_SECRET, PASSWORD } from './sign-in';

const TABLES = `
  DROP TABLE IF EXISTS oidc_sign_in, sign_in_users, sign_in_logins;
  CREATE TABLE sign_in_logins (id text PRIMARY KEY, "userId" text, "authTime" int);
  CREATE TABLE sign_in_users (id text PRIMARY KEY, username text, email text, email_verified boolean, groups text[], disabled boolean);
  INSERT INTO sign_in_users VALUES
    ('u1', 'jane', 'jane@example.com', true, '{admins}', false), ('u2', 'joe', 'joe@example.com', true, '{admins}', false)`;

export async function sql(text) {
  const connection = new pg.Client(process.env.DATABASE_URL);
  await connection.connect();
  return connection.query(text).finally(() => connection.end());
}

async function startNginx(folder, port, upstreamPorts) {
  const certificate =
    '-x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  await run('openssl', ['req', ...certificate.split(' ')], { cwd: folder });
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; pid nginx.pid; events {}
    http {
      access_log off; ${temporaryPaths.join(' ')}
      upstream app { random; ${upstreamPorts.map((each) => `server 127.0.0.1:${each} max_fails=0;`).join(' ')} }
      server {
        listen 127.0.0.1:${port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
        location / { proxy_pass http://app; }
      }
    }`,
  );
  const nginx = launch('/usr/sbin/nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  onTestFinished(() => nginx.stop());
}

/** The issuer is on `localhost`, so that clients on 127.0.0.1 are another site to a browser. */
export async function startCluster(options) {
  const folder = mkdtempSync(join(tmpdir(), 'userinfo-nginx-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  chmodSync(folder, 0o755);
  const [port, ...ports] = [await freePort(), await freePort(), await freePort()];
  const issuer = `https://localhost:${port}/oidc`;
  await sql(TABLES);

  const instances = [];
  onTestFinished(() => Promise.all(instances.map((instance) => instance.stop())));
  /** Starts one of the two instances, in place of the one that runs. */
  async function deploy(index, change) {
    await instances[index]?.stop();
    const settings = {
      port: ports[index],
      password: PASSWORD,
      options: { issuer, cookieSecret: COOKIE_SECRET, ...options, ...change },
    };
    instances[index] = launch(process.execPath, [join(import.meta.dirname, 'sign-in-instance.cjs')], {
      env: { SETTINGS: JSON.stringify(settings) },
    });
    await instances[index].printed(/Listening/);
  }
  await Promise.all([deploy(0), deploy(1), startNginx(folder, port, ports)]);

  const certificateFile = join(folder, 'cert.pem');
  const send = (path, init) =>
    request(`https://127.0.0.1:${port}`, {
      path,
      ca: readFileSync(certificateFile),
      servername: 'localhost',
      ...init,
    });
  await vi.waitFor(() => send('/oidc/jwks'), 30_000);
  const urls = ports.map((each) => `http://127.0.0.1:${each}`);
  // Programs in Go trust the certificate in this variable.
  return { issuer, instances, urls, deploy, send, env: { ISSUER: issuer, SSL_CERT_FILE: certificateFile } };
}
