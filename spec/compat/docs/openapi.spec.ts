import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, it } from 'vitest';
import { errorResponseSchema, userInfoResponseSchema } from '../../../lib';
import { ERROR_RESPONSES } from '../../../lib/http/error-responses';
import { readPage } from '../../helpers/docs';
import { key, mount } from '../../helpers/endpoint';

const description = JSON.parse(readPage('docs/openapi.json'));
const validator = new Validator();
const verdict = await validator.validate(structuredClone(description));

const operations = Object.entries(validator.resolveRefs().paths).flatMap(([path, item]) =>
  ['get', 'post'].map((method) => [method, path, item[method]]),
);

it('is valid OpenAPI 3.1, for this version', () => {
  expect(verdict).toEqual({ valid: true });
  expect(validator.version).toBe('3.1');
  expect(description.info.version).toBe(JSON.parse(readPage('package.json')).version);
});

it('holds the exported schemas', () => {
  expect(description.components.schemas).toEqual({
    UserInfo: userInfoResponseSchema,
    Error: errorResponseSchema,
  });
});

it.each(operations)('lists every answer to %s %s', (method, _, { responses }) => {
  const answers = Object.values(ERROR_RESPONSES).filter(
    ({ status }) => status !== 405 && (status !== 413 || method === 'post'),
  );
  expect(new Set(Object.keys(responses).map(Number))).toEqual(
    new Set([200, ...answers.map(({ status }) => status)]),
  );
  for (const { status, error, challenge, headers } of answers) {
    const { description, headers: listed, content } = responses[status];
    expect(description).toContain(error);
    expect(content['application/json'].schema).toEqual(errorResponseSchema);
    expect(Object.keys(listed)).toEqual([
      'X-Request-Id',
      ...(challenge ? ['WWW-Authenticate'] : Object.keys(headers ?? {})),
      ...(status === 401 ? ['DPoP-Nonce'] : []),
    ]);
  }
});

it.each(operations)('describes %s %s, which is served', async (method, path, { responses }) => {
  const { call } = await mount({ projectId: 'p1' });
  const res = await call({ method, path: path.replace('{project_id}', 'p1'), token: await key.sign() });
  expect(res.status).toBe(200);
  expect(responses[200].content[res.headers['content-type'].split(';')[0]].schema).toEqual(
    userInfoResponseSchema,
  );
});
