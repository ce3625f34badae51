// The sample for an app's own JWTs, and an earlier one. spec/compat/recipes/own-tokens.spec.ts has the rest of their page.
import jwt from 'jsonwebtoken';
import { describe, expect, it, vi } from 'vitest';
import { EARLIER_RECIPES } from '../helpers/docs';
import { JANE_CLAIMS } from '../helpers/endpoint';
import { checkVerifierRecipe } from '../helpers/recipe-checks';
import { serveSampleOf } from '../helpers/samples';

const page = 'docs/own-tokens.md';
const SECRET = 's'.repeat(32);

function serveWith(heading, secret) {
  vi.stubEnv('JWT_SECRET', secret);
  return serveSampleOf(heading.startsWith('JWTs') ? page : EARLIER_RECIPES, heading);
}

describe.each([
  [
    'JWTs that your app signs',
    { id: 'u1', type: 'access' },
    [{ id: undefined }, { type: undefined }, { type: 'resetPassword' }],
  ],
  [
    'jsonwebtoken with a nested id',
    { user: { id: 'u1' }, scope: 'openid profile email' },
    [{ user: undefined }, { user: { id: {} } }, { scope: undefined }],
  ],
])('the sample in "%s"', (heading, claims, otherKinds) => {
  const sign = (changes, options = { expiresIn: 60 }) => jwt.sign({ ...claims, ...changes }, SECRET, options);

  checkVerifierRecipe({
    page,
    cannot: { revoked: 'it cannot see that a token was revoked' },
    hasNoDependency: true,
    async setUp() {
      const tokens = {
        live: [sign()],
        expired: [sign({}, { expiresIn: -60 }), sign({}, {})],
        refresh: [{ type: 'refresh' }, ...otherKinds].map((changes) => sign(changes)),
        id: [sign({ aud: 'app', type: undefined, scope: undefined })],
      };
      return { tokens, ...(await serveWith(heading, SECRET)) };
    },
  });

  it('sends the claims', async () => {
    const { call, declared } = await serveWith(heading, SECRET);
    expect((await call({ token: declared.signAccessToken?.('u1') ?? sign() })).json).toEqual(JANE_CLAIMS);
  });

  it.each([undefined, 'short'])('does not start with the secret %o', async (secret) => {
    await expect(serveWith(heading, secret)).rejects.toThrow(/secret.*32 bytes/i);
  });
});

it("serves RealWorld's token, which has only user.id, with the changes that the page lists", async () => {
  vi.stubEnv('JWT_SECRET', SECRET);
  const edit = (code) =>
    code.replace("subjectClaim: 'id'", "subjectClaim: 'user.id'").replace(/expectedClaims.*/, '');
  const { call } = await serveSampleOf(page, 'JWTs that your app signs', { edit });
  const token = jwt.sign({ user: { id: 'u1' } }, SECRET, { expiresIn: '60d' });
  expect((await call({ token })).json).toEqual(JANE_CLAIMS);
});

describe('the token between the password and the second factor', () => {
  const statusOf = async ({ call }, changes) =>
    (await call({ token: jwt.sign({ id: 'u1', type: 'access', ...changes }, SECRET, { expiresIn: 60 }) }))
      .status;

  it('passes if it only has one more claim, and is refused with a type of its own', async () => {
    const sample = await serveWith('JWTs that your app signs', SECRET);
    expect([await statusOf(sample, { mfaPending: true }), await statusOf(sample, { type: 'mfa' })]).toEqual([
      200, 401,
    ]);
  });

  it.each([
    [undefined, 200],
    [false, 200],
    [true, 401],
    [1, 401],
    ['totp', 401],
  ])('with mfaPending: %o gets %i from the sample of isActive', async (mfaPending, status) => {
    const { verifyToken } = (await serveWith('JWTs that your app signs', SECRET)).declared;
    const sample = await serveSampleOf(page, 'Keep your other tokens out', { names: { verifyToken } });
    expect(await statusOf(sample, { mfaPending })).toBe(status);
  });
});
