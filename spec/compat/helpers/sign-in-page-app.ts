// Puts the code of docs/sign-in.md into a program of its own, in a folder where the packed library is installed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, onTestFinished } from 'vitest';
import { freePort } from '../../helpers/http';
import { newJar } from '../../helpers/jar';
import { launch, ROOT, run } from '../../helpers/process';
import { blocksOf } from '../../helpers/samples';
import { CLIENT_SECRET, connect, COOKIE_SECRET, newRedirectUri, SIGNING_KEY } from './sign-in';

/** What the program needs beside Express and oidc-provider. No types for oidc-provider are among them. */
export const SIGN_IN_PACKAGES = [
  ...['express-session', 'passport', 'passport-local'].flatMap((name) => [name, `@types/${name}`]),
  '@types/node@20',
];

const page = blocksOf('docs/sign-in.md');
const PROGRAM = `
  import express from 'express';
  import session from 'express-session';
  import passport from 'passport';
  import { Strategy } from 'passport-local';

  declare global { namespace Express { interface User { id: number } } }
  type Setting = 'issuer' | 'signingKey' | 'cookieSecret' | 'clientSecret' | 'redirectUri' | 'loggedOutUri';
  const settings: Record<Setting, string> = JSON.parse(process.env.SETTINGS ?? '');
  const { issuer, signingKey, cookieSecret, clientSecret, redirectUri, loggedOutUri } = settings;
  const findUser = async (sub: string) => (sub === '1' ? { email: 'jane@example.com', teams: [{ name: 'admins' }] } : null);
  passport.use(new Strategy((name, _password, done) => done(null, name === 'jane' && { id: 1 })));
  passport.serializeUser((user, done) => done(null, user));
  passport.deserializeUser((user: Express.User, done) => done(null, user));

  const app = express();
  app.use(session({ secret: 'session', resave: false, saveUninitialized: false }), passport.session());
  ${page.get('2. Add it to your app')}
  app.use(express.urlencoded({ extended: false }));
  app.get('/login', (_req, res) => void res.send('<form><input name="password"><button>Log in</button></form>'));
  ${page.get('3. Fit your login to it')}
  app.listen(Number(new URL(issuer).port), '127.0.0.1', () => console.log('Listening'));`;

async function signInAt(cwd, file) {
  const [origin, redirectUri] = [`http://127.0.0.1:${await freePort()}`, await newRedirectUri()];
  const settings = {
    ...{ issuer: `${origin}/oidc`, redirectUri, loggedOutUri: redirectUri },
    ...{ cookieSecret: COOKIE_SECRET, clientSecret: CLIENT_SECRET },
    signingKey: SIGNING_KEY.export({ type: 'pkcs8', format: 'pem' }),
  };
  const app = launch(process.execPath, [file], { cwd, env: { SETTINGS: JSON.stringify(settings) } });
  onTestFinished(() => app.stop());
  await app.printed(/Listening/);
  const { signIn, userInfo } = await connect(origin, redirectUri);
  const { json } = await userInfo(await signIn(newJar(), 'jane'));
  expect(json).toEqual({ sub: '1', email: 'jane@example.com', email_verified: false, groups: ['admins'] });
}

export function signInWithCommonJs(cwd) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  writeFileSync(join(cwd, 'page.cjs'), ts.transpileModule(PROGRAM, { compilerOptions }).outputText);
  return signInAt(cwd, 'page.cjs');
}

export async function signInWithTypeScript(cwd) {
  writeFileSync(join(cwd, 'page.mts'), PROGRAM);
  const flags = '--strict --module node16 --types node'.split(' ');
  expect(await run(join(ROOT, 'node_modules/.bin/tsc'), [...flags, 'page.mts'], { cwd })).toBe('');
  await signInAt(cwd, 'page.mjs');
}
