// Several browsers, users and clients act at random on two instances, while the adapter fails and stalls at random.
import { createServer } from 'node:http';
import express from 'express';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { expect, it, vi } from 'vitest';
import { createSignIn } from '../../lib/sign-in';
import { MemoryAdapter } from '../../lib/sign-in/memory-adapter';
import { intercept, newPostgresAdapter } from '../helpers/adapters';
import { stopClock } from '../helpers/clock';
import { listen } from '../helpers/http';
import { newJar } from '../helpers/jar';
import { clientOf, codeIn, now, OFFLINE, validOptions } from '../helpers/sign-in';

const USERS = ['u1', 'u2', 'u3'];
const BROWSERS = 4;
const ROUNDS = 120;
const FAILURE_RATE = 0.01;

function newSharedMemory() {
  const models = {};
  return (model) => (models[model] ??= new MemoryAdapter(model));
}

function newRandom(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat(999_999)), { seed, numRuns: 20_011 });
  let index = 0;
  const next = () => numbers[index++ % numbers.length] / 1e6;
  return { chance: (share) => next() < share, pick: (items) => items[Math.floor(next() * items.length)] };
}

/** Two instances behind one URL. A browser is known by a header, and `logins` has the app's login for each. */
async function startInstances(inner, random, faults) {
  const logins = new Map();
  const adapter = intercept(inner, async () => {
    if (random.chance(0.2)) await new Promise(setImmediate);
    if (faults.isOn && random.chance(FAILURE_RATE)) throw new Error('the store is down');
  });
  const { server, url } = await listen(createServer());
  const options = validOptions({
    ...{ issuer: `${url}/oidc`, adapter, findUser: (sub) => ({ email: `${sub}@example.com` }) },
    getLogin: (req) => logins.get(req.get('browser')),
    logOut: (req) => logins.delete(req.get('browser')),
  });
  const instances = [createSignIn(options), createSignIn(options)];
  server.on(
    'request',
    express().use('/oidc', (...args) => random.pick(instances).router(...args)),
  );
  return { url, logins, revokeUser: (id) => random.pick(instances).revokeUser(id) };
}

it.each([
  ['memory', 1, newSharedMemory],
  ['memory', 2, newSharedMemory],
  ['PostgreSQL', 3, newPostgresAdapter],
])(
  'in %s, with seed %i, a token is only ever that of the logged-in user, and none outlives its revocation',
  async (_name, seed, newAdapter) => {
    const [random, faults, advance] = [newRandom(seed), { isOn: true }, stopClock()];
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const { url, logins, revokeUser } = await startInstances(await newAdapter(), random, faults);
    const clients = ['my-app', 'other', 'spa', 'native'].map((id) => ({
      id,
      ...clientOf(`${url}/oidc`, id),
    }));
    const browsers = Array.from({ length: BROWSERS }, (_, id) => ({
      id: String(id),
      ...newJar({ browser: String(id) }),
    }));
    const seen = { served: 0, refused: 0, outages: 0, logouts: 0, reuses: 0 };

    /**
     * What is known of each sign-in. `isEnded` is set once a revocation has been confirmed, and `mayBeEnded` as soon as
     * one has been started, or an outage may have spent a token. A sign-in that has neither must work.
     */
    const signIns = [];
    const revoking = new Set();
    const pickSignIn = () => random.pick(signIns.filter(({ tokens }) => tokens.length > 0).slice(-12));

    async function use(signIn, send, refusal) {
      const wasEnded = signIn.isEnded;
      const { status, json } = await send();
      if (status === 500) return void seen.outages++;
      if (status !== 200) {
        expect([status, signIn.mayBeEnded]).toEqual([refusal, true]);
        return void seen.refused++;
      }
      const { sub, email } = json.id_token ? decodeJwt(json.id_token) : json;
      expect({ wasEnded, sub, email }).toEqual({
        wasEnded: false,
        sub: signIn.user,
        email: `${signIn.user}@example.com`,
      });
      seen.served++;
      return json;
    }

    async function getTokens(signIn, send, isSingleUse) {
      signIn.isBusy = true;
      const tokens = await use(signIn, send, 400);
      if (tokens) signIn.tokens.push(tokens);
      else signIn.mayBeEnded ||= isSingleUse;
      if (tokens && isSingleUse) signIn.useAgain = send;
      signIn.isBusy = false;
    }

    const logIn = (browser) => logins.set(browser.id, { userId: random.pick(USERS), authTime: now() });
    const callUserInfo = (signIn) =>
      use(signIn, () => signIn.client.userInfo(random.pick(signIn.tokens)), 401);
    const refresh = (signIn) => {
      const [tokens, { client }] = [signIn.tokens.at(-1), signIn];
      return getTokens(signIn, () => client.refresh(tokens), ['spa', 'native'].includes(client.id));
    };

    const BY_BROWSER = {
      logIn,
      logOut: (browser) => logins.delete(browser.id),
      async logOutFromClient(browser) {
        const [before, signIn] = [logins.get(browser.id), pickSignIn()];
        if (!signIn) return;
        const { text } = await browser.visit(
          `${url}/oidc/session/end?id_token_hint=${signIn.tokens[0].id_token}`,
        );
        const isOwn = signIn.user === before?.userId && signIn.authTime === before.authTime;
        expect(logins.get(browser.id)).toBe(isOwn ? undefined : before);
        if (text.includes('<form')) await browser.press('Log out');
        expect(logins.get(browser.id)).toBe(undefined);
        seen.logouts++;
      },
    };

    async function signInAt(browser) {
      const client = random.pick(clients);
      const signIn = { client, tokens: [], isEnded: false, revokedMeanwhile: new Set(revoking) };
      signIns.push(signIn);
      const prompt = random.pick([undefined, undefined, 'none', 'login', 'select_account']);
      let page = await browser.visit(client.urlFor({ prompt, ...(random.chance(0.7) && OFFLINE) }));
      if (page.status === 200) {
        if (random.chance(0.9)) logIn(browser);
        page = await browser.visit(url + page.text);
      }
      if (!codeIn(page)) return expect([500, undefined]).toContain(page.status);
      const { userId, authTime } = logins.get(browser.id);
      Object.assign(signIn, { user: userId, authTime, mayBeEnded: signIn.revokedMeanwhile.has(userId) });
      await getTokens(signIn, () => client.redeem(page), true);
    }

    const BY_CLIENT = [
      ...[callUserInfo, callUserInfo, callUserInfo],
      ...Array(3).fill((signIn) => signIn.tokens[0].refresh_token && !signIn.isBusy && refresh(signIn)),
      async function revokeToken(signIn) {
        signIn.mayBeEnded = true;
        const { access_token, refresh_token } = signIn.tokens.at(-1);
        const { status } = await signIn.client.revoke(
          random.pick([access_token, refresh_token ?? access_token]),
        );
        signIn.isEnded ||= status === 200;
      },
      async function useTwice(signIn) {
        if (!random.chance(0.5)) return;
        signIn.mayBeEnded = true;
        const { status } = await signIn.useAgain();
        expect([400, 500]).toContain(status);
        signIn.isEnded ||= status === 400;
        seen.reuses++;
      },
    ];

    async function revokeSomeUser() {
      const user = random.pick(USERS);
      const given = signIns.filter((signIn) => signIn.user === user);
      revoking.add(user);
      for (const signIn of signIns) signIn.revokedMeanwhile.add(user);
      for (const signIn of given) signIn.mayBeEnded = true;
      const isDone = await revokeUser(user).then(
        () => true,
        () => false,
      );
      for (const signIn of given) signIn.isEnded ||= isDone;
      revoking.delete(user);
    }

    for (let round = 0; round < ROUNDS; round++) {
      advance(random.pick([0, 0, 1000, 20_000]));
      const targets = [pickSignIn(), pickSignIn(), pickSignIn()].filter(Boolean);
      await Promise.all([
        ...browsers.map((browser) =>
          (random.chance(0.5) ? signInAt : random.pick(Object.values(BY_BROWSER)))(browser),
        ),
        ...targets.map((signIn) => random.pick(BY_CLIENT)(signIn)),
        random.chance(0.1) && new Promise(setImmediate).then(revokeSomeUser),
      ]);
    }

    faults.isOn = false;
    for (const signIn of signIns.filter(({ tokens }) => tokens.length > 0)) {
      await callUserInfo(signIn);
      if (signIn.tokens[0].refresh_token) await refresh(signIn);
    }
    for (const [what, least] of Object.entries({
      served: 200,
      refused: 100,
      outages: 5,
      logouts: 30,
      reuses: 5,
    }))
      expect(seen[what], what).toBeGreaterThanOrEqual(least);
  },
);
