// The app's own login alone says who is signed in, and since when.
import type { Request, Response } from 'express';
import { logError } from '../http/report';
import { type Login, readLogin } from './app-login';
import { callApp, logFailure, logRefusal } from './failures';
import { loadProvider, type Oidc } from './load-provider';
import type { Settings } from './options';
import { expiredPage, PAGE_HEADERS, signInFailedPage } from './pages';
import type { Users } from './users';

/** The reason of the check that always asks for the form. */
const NEW_LOGIN = 'new_login';

/** The problem with a login that is usable, but older than the client asked for. */
const OLD_LOGIN =
  'an authTime that is too old for this request. Show the form even to a user who is logged in, and record the new time on a clock that is right';

/** The path at which a sign-in waits for the login. */
export function interactionPath({ basePath }: Settings, uid: string): string {
  return `${basePath}/interaction/${uid}`;
}

/** When oidc-provider needs the login form. Its own checks cover `prompt`, `max_age` and `id_token_hint`. */
export function loginPolicy(settings: Settings): Oidc.interactionPolicy.Prompt[] {
  const { base, Check, Prompt } = loadProvider().interactionPolicy;
  const policy = base();
  policy.add(new Prompt({ name: 'select_account', requestable: true }));
  // A client may ask for these two, but neither has a page. The clients are the team's own, and the form chooses the account.
  for (const name of ['consent', 'select_account']) policy.get(name)?.checks.clear();

  policy.get('login')?.checks.push(
    // Any app on a device can pose as a native client, so the user must always take part (RFC 8252 8.6).
    new Check(NEW_LOGIN, 'the user must log in for this request', 'interaction_required', ({ oidc }) => {
      const isAsked = oidc.client?.applicationType === 'native' || oidc.prompts.has('select_account');
      return isAsked && !oidc.result?.login;
    }),
    // The last word before a code is issued: the user must still exist, and still be the one who is logged in.
    new Check('app_login', 'the user is not logged in, or was not found', 'login_required', async (ctx) => {
      const { account, session } = ctx.oidc;
      if (!account) return true;
      const login = await readLogin(settings, ctx.req);
      return login.accountId !== account.accountId || login.ts !== session?.loginTs;
    }),
  );
  return policy;
}

/** Answers at `/interaction/<uid>`, where oidc-provider sends the browser for a login, and at `…/back`, where the login returns. */
export function interactionHandler(
  settings: Settings,
  provider: Oidc.Provider,
  users: Users,
): (req: Request, res: Response) => void {
  const { showLogin } = settings;

  async function interact(req: Request, res: Response): Promise<unknown> {
    const interaction = await provider.interactionDetails(req, res);
    const params = interaction.params as Record<string, string | undefined>;
    const clientId = String(params.client_id);
    const refuse = (error: string, error_description: string): Promise<void> =>
      provider.interactionFinished(req, res, { error, error_description });
    // oidc-provider has turned the login down, as it does when the client asked for another user.
    if (interaction.lastSubmission)
      return refuse('login_required', 'the login is not the one that was asked for');

    const login = await readLogin(settings, req);
    const isBack = /\/back\/?$/i.test(req.path);
    // A login in another tab, since this sign-in began, needs no second form.
    if (!isBack && (login.ts ?? 0) <= interaction.iat) {
      const returnTo = `${interactionPath(settings, interaction.uid)}/back`;
      const hints = { clientId, loginHint: params.login_hint, uiLocales: params.ui_locales };
      return callApp('showLogin', () => showLogin(req, res, returnTo, hints));
    }

    if (login.problem !== undefined || !isRecentEnough(login, interaction)) {
      // Showing the form again could loop for ever.
      logError(
        `sign-in: after showLogin, getLogin must give a userId and a new authTime in seconds. It gave ${login.problem ?? OLD_LOGIN}.`,
        undefined,
      );
      return refuse('login_required', 'the user did not log in');
    }
    if (!(await users.find(login.accountId, clientId, res)))
      return refuse('access_denied', 'the user was not found, or may not use this client');
    return provider.interactionFinished(req, res, { login: { ...login } });
  }

  return (req, res) => {
    res.setHeader('Cache-Control', 'no-store');
    // Express 4 does not catch a rejection.
    interact(req, res).catch((thrown: unknown) => {
      answerFailure(req, res, thrown);
    });
  };
}

function isRecentEnough({ ts }: Login, { iat, params, prompt }: Oidc.Interaction): boolean {
  const mustBeNew = prompt.reasons.includes('login_prompt') || prompt.reasons.includes(NEW_LOGIN);
  const maxAge = mustBeNew ? 0 : Number(params.max_age ?? Infinity);
  return ts >= iat - maxAge;
}

function answerFailure(req: Request, res: Response, thrown: unknown): void {
  const isExpired = thrown instanceof loadProvider().errors.SessionNotFound;
  if (isExpired) logRefusal({ req }, thrown);
  const status = isExpired ? 400 : logFailure({ req }, thrown).status;
  if (res.headersSent) res.end();
  else
    res
      .status(status)
      .set(PAGE_HEADERS)
      .end(isExpired ? expiredPage() : signInFailedPage());
}
