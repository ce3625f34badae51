// Runs the code and the commands of docs/sign-in.md as they are printed.
import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import { vi } from 'vitest';
import { sectionsOf } from '../../helpers/docs';
import { listen } from '../../helpers/http';
import { run } from '../../helpers/process';
import { blocksOf, serveSampleOf } from '../../helpers/samples';

export const PAGE = 'docs/sign-in.md';

/** The blocks that follow the shared one, on each path. */
export const PATHS = {
  'oidc-provider': ['With oidc-provider'],
  '@node-oauth/oauth2-server': ['With @node-oauth/oauth2-server', 'With @node-oauth/oauth2-server 2'],
};

export const commandIn = (heading) => /```sh\n(.*?)```/s.exec(sectionsOf(PAGE)[heading])[1];

const userOf = (username, members) => ({
  id: `id-${username}`,
  username,
  email: `${username}@example.com`,
  isEmailVerified: true,
  groups: ['admins'],
  ...members,
});
const USERS = [
  userOf('jane'),
  userOf('joe', { isEmailVerified: false }),
  userOf('kim', { groups: ['staff'] }),
];

/** The app's own login, which takes the user's name from HTTP Basic. */
function requireLogin(req, res, next) {
  const [username] = atob(req.get('authorization')?.slice('Basic '.length) ?? '').split(':');
  if (!username) return res.sendStatus(401);
  res.locals.userId = `id-${username}`;
  next();
}

function createModel({ CLIENT_SECRET, REDIRECT_URI }) {
  const [codes, tokens] = [new Map(), new Map()];
  const client = { id: 'my-app', grants: ['authorization_code'], redirectUris: [REDIRECT_URI] };
  const saveIn = (rows, key) => (row, owner, user) =>
    rows.set(row[key], { ...row, client: owner, user }).get(row[key]);
  return {
    getClient: (id, secret) => id === client.id && [null, CLIENT_SECRET].includes(secret) && client,
    saveAuthorizationCode: saveIn(codes, 'authorizationCode'),
    getAuthorizationCode: (code) => codes.get(code),
    revokeAuthorizationCode: ({ authorizationCode }) => codes.delete(authorizationCode),
    saveToken: saveIn(tokens, 'accessToken'),
    getAccessToken: (token) => tokens.get(token),
  };
}

/** Serves one path's app, under the page's settings with other ports. `events` has what the router has answered. */
export async function startApp(path, clientUrl = 'http://127.0.0.1:4180') {
  const { server, url } = await listen(createServer());
  const exports = commandIn('On both paths')
    .replace('http://127.0.0.1:3000', url)
    .replace('http://127.0.0.1:4180', clientUrl);
  const printed = await run('bash', [
    '-c',
    `exec 2>/dev/null\n${exports}${process.execPath} -p 'JSON.stringify(process.env)'`,
  ]);
  const env = JSON.parse(printed);
  for (const [, name] of exports.matchAll(/ ([A-Z_]+)=/g)) vi.stubEnv(name, env[name]);

  const sample = await serveSampleOf(PAGE, 'On both paths', {
    edit: (code) => [code, ...PATHS[path].map((heading) => blocksOf(PAGE).get(heading))].join(''),
    names: { requireLogin, model: createModel(env), findUser: (sub) => USERS.find(({ id }) => id === sub) },
    modules: { 'oidc-provider': Provider },
    before: (app) => server.on('request', app),
  });
  return { ...sample, env };
}

/** A browser in which one user logs in. It follows redirects and keeps cookies, and stops before any URL that starts with `stopAt`. */
export function browserOf(username, password = '') {
  const cookies = new Map();
  return async function visit(start, stopAt) {
    for (let url = new URL(start); ;) {
      if (stopAt && url.href.startsWith(stopAt)) return { url };
      const isLogin = /^\/(interaction|oauth2\/authorize)/.test(url.pathname);
      const headers = {
        cookie: [...cookies.values()].join('; '),
        ...(isLogin && { authorization: `Basic ${btoa(`${username}:${password}`)}` }),
      };
      const res = await fetch(url, { redirect: 'manual', headers });
      for (const cookie of res.headers.getSetCookie())
        cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
      const text = await res.text();
      if (!res.headers.has('location')) return { url, status: res.status, text };
      url = new URL(res.headers.get('location'), url);
    }
  };
}
