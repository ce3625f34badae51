import { expect } from 'vitest';
import { email, ok, refused } from '../../helpers/examples';
import { request } from '../../helpers/http';

/** Checks the answers to the commands that the example has printed, and its login. */
export async function checkOwnTokensExample({ bodies, output }) {
  const claims = ok({ sub: '1', given_name: 'Jane', family_name: 'Doe', ...email });
  expect(bodies).toEqual([claims, refused('invalid_token')]);

  const [, url, form] = /^curl (\S+)\/login -d "(.*)"$/m.exec(output);
  const logIn = (sent) => request(url, { path: '/login', form: sent });
  const token = (await logIn(form)).json.access_token;
  const answers = await Promise.all(Array.from({ length: 20 }, () => request(url, { token })));
  expect(answers.map(({ json }) => json)).toEqual(Array(20).fill(claims));
  const wrong = [
    `${form}x`,
    form.replace('jane', 'john'),
    form.replace('jane', '%00'),
    `${form}&password=x`,
    'email=a',
  ];
  expect((await Promise.all(wrong.map(logIn))).map(({ status }) => status)).toEqual([
    401, 401, 401, 400, 400,
  ]);
}
