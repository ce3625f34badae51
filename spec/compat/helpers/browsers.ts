// Two browsers with one interface. `visit` and `press` give the page on which the browser ends, as { url, status, text }.
import { execFileSync } from 'node:child_process';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

export { newJar } from '../../helpers/jar';

/** Runs the `chromium` on the path until the file's specs end. It returns a function that opens a new profile. */
export function useChromium() {
  let chromium;
  beforeAll(async () => {
    chromium = await (
      await import('playwright-core')
    ).chromium.launch({
      executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
      args: [
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-quic',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
      ],
    });
  });
  afterAll(() => chromium?.close());

  return async function newProfile() {
    const tab = await chromium.newPage({ ignoreHTTPSErrors: true });
    onTestFinished(() => tab.close());
    tab.setDefaultTimeout(20_000);
    const pageOf = async (res) => ({ url: new URL(res.url()), status: res.status(), text: await res.text() });
    return {
      tab,
      visit: async (url) => pageOf(await tab.goto(String(url))),
      async press(name, fields = {}) {
        for (const [input, value] of Object.entries(fields)) await tab.fill(`[name=${input}]`, value);
        const [res] = await Promise.all([tab.waitForNavigation(), tab.getByRole('button', { name }).click()]);
        return pageOf(res);
      },
    };
  };
}
