// The sign-ins in a real browser, which alone enforces helmet's policy and the rules of cookies.
import { describe, expect, it } from 'vitest';
import { useChromium } from '../helpers/browsers';
import { copyExamples } from '../helpers/example-copy';
import { startPassportApp } from '../helpers/passport-app';
import { describeSignIns } from '../helpers/sign-in-cases';
import { JANE, PASSWORD, startExample } from '../helpers/sign-in';

const newProfile = useChromium();

describeSignIns(newProfile);

describe.each([4, 5])('on Express %i', (major) => {
  const examples = copyExamples(major);

  it('posts the code to the client under helmet, for response_mode=form_post', async () => {
    const [{ urlFor, exchange, redirectUri }, { tab }] = [await startExample(examples), await newProfile()];
    await tab.goto(urlFor({ response_mode: 'form_post' }).href);
    await tab.fill('[name=username]', 'jane');
    await tab.fill('[name=password]', PASSWORD);
    const [posted] = await Promise.all([tab.waitForRequest(redirectUri), tab.click('button')]);
    const tokens = await exchange({ url: new URL(`${redirectUri}?${posted.postData()}`) });
    expect(tokens.claims()).toMatchObject(JANE);
  });

  it("gets back from Passport's login to the client, for one user and then the next", async () => {
    const [{ origin, signIn }, browser] = [await startPassportApp(examples), await newProfile()];
    expect((await signIn(browser, 'jane')).claims().sub).toBe('1');
    await browser.visit(`${origin}/logout`);
    expect((await signIn(browser, 'joe')).claims().sub).toBe('2');
  });
});
