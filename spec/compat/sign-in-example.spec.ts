// examples/sign-in as a whole, with a cookie jar. services/sign-in-chromium.spec.ts has a real browser.
import { describe, expect, it } from 'vitest';
import { newJar } from './helpers/browsers';
import { copyExamples } from './helpers/example-copy';
import { describeSignIns } from './helpers/sign-in-cases';
import { launchExample, logIn, PASSWORD, startExample } from './helpers/sign-in';

const examples = copyExamples();

describeSignIns(newJar);

describe('its login', () => {
  async function openForm() {
    const [example, browser] = [await startExample(examples), newJar()];
    const { text } = await browser.visit(`${example.origin}/login`);
    const csrfToken = /name="csrfToken" value="(.*?)"/.exec(text)[1];
    const post = (form) =>
      browser.send(new URL('/login', example.origin), new URLSearchParams(`csrfToken=${csrfToken}&${form}`));
    return { ...example, browser, post };
  }

  it.each([
    '//evil.example',
    '/\\evil.example',
    '/%09/evil.example',
    '/%0A/evil.example',
    '/a%0A',
    '/.//evil.example',
    'https://evil.example/',
    'javascript:alert(1)',
    '/a&returnTo=//evil.example',
  ])('leads home in place of %s', async (returnTo) => {
    const { post } = await openForm();
    const res = await post(`username=jane&password=${PASSWORD}&returnTo=${returnTo}`);
    expect([res.status, res.headers.get('location')]).toEqual([303, '/']);
  });

  it('refuses a password that is wrong, missing or repeated, and an unknown user', async () => {
    const { post } = await openForm();
    const right = `password=${PASSWORD}`;
    for (const form of ['jane&password=', 'jane', `jane&${right}x`, `jane&${right}&${right}`, `kim&${right}`])
      expect((await post(`username=${form}`)).status).toBe(401);
  });

  it("refuses another session's CSRF token, and a body that it cannot read", async () => {
    const { browser, post } = await openForm();
    expect((await post(`padding=${'x'.repeat(200_000)}`)).status).toBe(400);
    browser.cookies.clear();
    expect((await post(`username=jane&password=${PASSWORD}`)).status).toBe(403);
  });

  it('gives the session a new id', async () => {
    const { browser, origin } = await openForm();
    const other = newJar();
    for (const entry of browser.cookies) other.cookies.set(...entry);
    expect((await logIn(browser, 'jane')).text).toContain('logged in as jane');
    expect((await other.visit(origin)).text).toContain('not logged in');
  });

  it('escapes what its pages show', async () => {
    const { browser, origin, users } = await openForm();
    const markup = '"><img src=x>';
    users.get('u1').username = markup;
    const pages = [
      await browser.visit(`${origin}/login?returnTo=${encodeURIComponent(markup)}`),
      await logIn(browser, markup),
      await browser.visit(`${origin}/client`),
    ];
    expect(pages.filter(({ text }) => text.includes('<img'))).toEqual([]);
    expect(pages.filter(({ text }) => text.includes('&#60;img'))).toHaveLength(2);
  });
});

it('makes up its settings, prints them and no notice, and signs a newcomer in', async () => {
  const unset = { PASSWORD: '', CLIENT_SECRET: '', REDIRECT_URI: '' };
  const { example, url, origin, exports } = await launchExample(examples, unset);
  const [browser, password] = [newJar(), /the password (\S+)/.exec(example.output)[1]];
  await browser.visit(url);
  expect((await browser.press('Log in', { username: 'joe', password })).text).toContain('joe@example.com');

  expect(exports).toMatchObject({
    ISSUER: `${origin}/oidc`,
    REDIRECT_URI: expect.stringContaining(':4180/'),
  });
  const body = new URLSearchParams({ client_id: 'my-app', client_secret: exports.CLIENT_SECRET, token: 'x' });
  const revoke = (headers) => fetch(`${origin}/oidc/token/revocation`, { method: 'POST', body, headers });
  expect([(await revoke()).status, (await revoke({ origin })).status]).toEqual([200, 400]);
  const refused = await browser.visit(`${origin}/oidc/auth?client_id=junk`);
  expect(refused).toMatchObject({ status: 400, text: expect.not.stringContaining('//') });
  expect(refused.text).toMatch(/^<!doctype html>.*<h1>The sign-in failed/s);
  await example.stop();
  expect(example.output.replace(/.*Unsupported runtime.*/, '')).not.toMatch(/NOTICE|warning/i);
});
