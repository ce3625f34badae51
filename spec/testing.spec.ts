import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { expect, it } from 'vitest';
import { InvalidTokenError } from '../lib';
import { createTestIssuer } from '../lib/testing';
import { watchWarnings } from './helpers/warnings';

const { issuer, audience, jwks, issueToken, verifyToken } = createTestIssuer({
  issuer: 'me',
  audience: 'you',
});

it('issues an openid token that its own verifier and jose accept', async () => {
  const token = issueToken();
  const { payload } = await jwtVerify(token, createLocalJWKSet(jwks), { algorithms: ['RS256'] });
  expect([issuer, audience]).toEqual(['me', 'you']);
  expect(payload).toMatchObject({ iss: 'me', aud: 'you', sub: 'test-user', scope: 'openid' });
  expect(await verifyToken(token)).toEqual(payload);
});

it('lets a payload override and remove claims', async () => {
  expect(decodeJwt(issueToken({ sub: 'u1', scope: undefined }))).toSatisfy(
    (claims) => claims.sub === 'u1' && !('scope' in claims),
  );
  await expect(verifyToken(issueToken({ exp: 1 }))).rejects.toThrow(/expired/);
});

it('has a fresh key', async () => {
  await expect(createTestIssuer({ issuer, audience }).verifyToken(issueToken())).rejects.toThrow(
    InvalidTokenError,
  );
});

it('refuses an unknown option, and claims that are not an object', () => {
  expect(() => createTestIssuer({ iss: 'x' })).toThrow(/"iss" is unknown/);
  expect(() => issueToken('u1')).toThrow(TypeError);
});

it("warns once of a signing library's option, and names exp", () => {
  const warnings = watchWarnings();
  const { issueToken } = createTestIssuer();
  for (const payload of [{ exp: 1, groups: [] }, { expiresIn: -10 }, { expiresIn: '1h' }])
    issueToken(payload);
  expect(warnings).toEqual([{ code: 'USERINFO_SIGNING_OPTION', message: expect.stringContaining('"exp"') }]);
});
