import { once } from 'node:events';
import { expect, it } from 'vitest';
import { mount } from '../helpers/endpoint';
import { sendRaw } from '../helpers/http';

const HEAD = [
  'POST /oauth2/userinfo HTTP/1.1',
  'Host: localhost',
  'Content-Type: application/x-www-form-urlencoded',
].join('\r\n');

const chunkOf = (bytes) => `${bytes.toString(16)}\r\n${'x'.repeat(bytes)}\r\n`;

// Without the limit, the router would go on reading until its deadline, and then answer 400.
it.each([
  ['one chunk', `Transfer-Encoding: chunked\r\n\r\n${chunkOf(65_537)}`],
  ['many chunks', `Transfer-Encoding: chunked\r\n\r\n${chunkOf(1024).repeat(65)}`],
  ['its declared length', 'Content-Length: 65537\r\n\r\nx'],
])('refuses a form that never ends, as soon as it is over 64 KiB by %s', async (_, rest) => {
  const { url, reason } = await mount();
  const [answer] = await once(sendRaw(url, `${HEAD}\r\n${rest}`), 'data');
  expect(String(answer)).toMatch(/^HTTP\/1.1 413 /);
  expect(reason()).toBe('the form body is over 64 KiB');
});
