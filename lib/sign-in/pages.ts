// The few pages that a user may see. They load nothing, and run no script.
import { createHash } from 'crypto';

const STYLE = `
body { margin: 0; font: 1rem/1.5 system-ui, sans-serif; }
main { max-width: 28rem; margin: 15vh auto 0; padding: 0 1.5rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; }
button { padding: 0.5rem 1.25rem; font: inherit; cursor: pointer; }
`;

/**
 * The headers of every page. The policy replaces the app's own, which may forbid our style.
 * It has no `form-action`, because Chromium applies that to the redirect back to a client too.
 */
export const PAGE_HEADERS = {
  'Content-Type': 'text/html; charset=utf-8',
  'Cache-Control': 'no-store',
  'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'; frame-ancestors 'none'`,
};

const SIGN_IN_AGAIN = 'Go back to the site that you came from, and sign in again.';

const OUTAGE = 'The server could not answer. This is usually over soon.';

/** For a link that is too old, or that the Back button has opened again. */
export function expiredPage(): string {
  return page(
    'This sign-in has expired',
    paragraphs('It took too long, or it has been finished already.', SIGN_IN_AGAIN),
  );
}

/** `reason` is why the request was refused. Without one, the server has failed. */
export function signInFailedPage(reason?: string): string {
  return page('The sign-in failed', paragraphs(explain(reason), SIGN_IN_AGAIN));
}

/** `reason` is why the request was refused. Without one, the server has failed. */
export function logoutFailedPage(reason?: string): string {
  return page(
    'The logout failed',
    paragraphs(explain(reason), 'You may still be logged in. Try again, or log out on this site itself.'),
  );
}

/** Asks whether to log out. Its form posts `fields` to `action`. */
export function logoutPage(
  action: string,
  fields: Record<string, string | undefined>,
  clientName: string | undefined,
): string {
  const inputs = Object.entries(fields).map(([name, value]) =>
    value === undefined ? '' : `<input type="hidden" name="${name}" value="${escapeHtml(value)}">`,
  );
  const text = `${clientName ?? 'A site'} has asked to log you out. To stay logged in, close this page.`;
  const form = `<form method="post" action="${escapeHtml(action)}">${inputs.join('')}<button>Log out</button></form>`;
  return page('Do you want to log out?', paragraphs(text) + form);
}

/** For a logout that has no client to go back to. */
export function loggedOutPage(): string {
  return page('You are logged out', paragraphs('You can close this page.'));
}

function explain(reason: string | undefined): string {
  return reason === undefined ? OUTAGE : `The request was refused: ${reason}.`;
}

function paragraphs(...texts: string[]): string {
  return texts.map((text) => `<p>${escapeHtml(text)}</p>`).join('');
}

function page(title: string, content: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body><main><h1>${title}</h1>${content}</main></body>
</html>
`;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}
