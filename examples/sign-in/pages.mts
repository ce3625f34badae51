// The HTML of the app and of its sample client.
import type { User } from './users.mjs';

const STYLE = `
  body { font: 16px/1.5 system-ui, sans-serif; max-width: 30rem; margin: 3rem auto; padding: 0 1rem; }
  label, input { display: block; width: 100%; box-sizing: border-box; }
  input, button { font: inherit; padding: 0.4rem 0.8rem; margin: 0.2rem 0 1rem; }
  pre { background: #f3f3f3; padding: 1rem; overflow-x: auto; }
  [role='alert'] { color: #b00020; }`;

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

const hidden = (name: string, value: string): string =>
  `<input type="hidden" name="${name}" value="${escapeHtml(value)}">`;

const page = (title: string, html: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title)}</title>
<style>${STYLE}</style>
<h1>${escapeHtml(title)}</h1>
${html}
</html>`;

export const messagePage = (title: string, message: string): string =>
  page(title, `<p>${escapeHtml(message)}</p><p><a href="/">Go to the app</a></p>`);

export const loginPage = (csrfToken: string, returnTo: string, problem?: string): string =>
  page(
    'Log in',
    `${problem ? `<p role="alert">${escapeHtml(problem)}</p>` : ''}
<form method="post" action="/login">
  ${hidden('csrfToken', csrfToken)}${hidden('returnTo', returnTo)}
  <label>User name <input name="username" autocomplete="username" required autofocus></label>
  <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
  <button type="submit">Log in</button>
</form>`,
  );

export function homePage(csrfToken: string, user: User | undefined): string {
  const button = (action: string, label: string): string =>
    `<form method="post" action="${action}">${hidden('csrfToken', csrfToken)}<button type="submit">${label}</button></form>`;
  const account = user
    ? `<p>You are logged in as ${escapeHtml(user.username)}.</p>
${button('/logout', 'Log out')}
${button('/delete-account', 'Delete account')}`
    : '<p>You are not logged in. <a href="/login">Log in</a></p>';
  return page('The app', `<p><a href="/client">Sign in to the sample client</a></p>\n${account}`);
}

export function claimsPage(userInfo: object, idToken: object): string {
  const show = (claims: object): string => `<pre>${escapeHtml(JSON.stringify(claims, null, 2))}</pre>`;
  return page(
    'Signed in to the client',
    `<p><a href="/">Go to the app</a></p>
<form method="post" action="/client/logout"><button type="submit">Log out</button></form>
<h2>From UserInfo</h2>${show(userInfo)}
<h2>From the ID token</h2>${show(idToken)}`,
  );
}
