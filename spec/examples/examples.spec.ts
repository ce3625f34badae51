import { decodeProtectedHeader } from 'jose';
import { expect, it } from 'vitest';
import { email, ok, refused, tryExample } from '../helpers/examples';
import { listen } from '../helpers/http';
import { launchScript } from '../helpers/process';

it('the demo prints commands for claims, a narrower scope, the per-project path and a refusal', async () => {
  const { answers, bodies } = await tryExample('examples/demo.mts', 4);
  expect(bodies).toEqual([
    ok({ sub: 'user-1', name: 'Jane Doe', given_name: 'Jane', family_name: 'Doe', ...email }),
    ok({ sub: 'user-1', ...email }),
    ok({
      sub: 'user-2',
      name: 'John Doe',
      locale: 'en-GB',
      phone_number: '+15555550100',
      phone_number_verified: false,
    }),
    refused('insufficient_scope'),
  ]);
  expect(answers[2].url).toMatch(/^http:\/\/127.0.0.1:\d+\/v1\/public\//);
  expect(decodeProtectedHeader(answers[0].sent.Authorization.split(' ')[1]).alg).toBe('RS256');
});

it('the demo says so when its port is in use', async () => {
  const { port } = new URL((await listen(() => {})).url);
  const demo = launchScript('examples/demo.mts', { PORT: port });
  expect(await demo.exited).toBe(1);
  expect(demo.output).toContain(`Port ${port} is in use`);
});

it('row-lookup maps a row, and refuses a disabled user', async () => {
  expect((await tryExample('examples/row-lookup.mts', 2)).bodies).toEqual([
    ok({ sub: '1', given_name: 'Jane', ...email, groups: ['billing'] }),
    refused('invalid_token'),
  ]);
});

it('many-projects keeps its projects apart', async () => {
  expect((await tryExample('examples/many-projects.mts', 3)).bodies).toEqual([
    ok({ sub: 'u1', email: 'a@shop.example', email_verified: true }),
    ok({ sub: 'u1', email: 'b@blog.example', email_verified: true }),
    refused('invalid_token'),
  ]);
});

it('encrypted signs and encrypts for one client only', async () => {
  const { answers, output } = await tryExample('examples/encrypted.mts', 2);
  expect(JSON.parse(/The bank reads: (.*)/.exec(output)[1])).toMatchObject({
    email: email.email,
    aud: 'bank',
  });
  expect(answers[0].headers['content-type']).toBe('application/jwt');
  expect(decodeProtectedHeader(answers[0].text)).toMatchObject({ enc: 'A256GCM', cty: 'JWT' });
  expect(answers[1].json).toEqual(ok({ sub: 'test-user', ...email }));
});

it('unit-test passes', async () => {
  const tests = launchScript('examples/unit-test.mts');
  expect(await tests.exited).toBe(0);
  expect(tests.output).toMatch(/pass 2\b/);
});
