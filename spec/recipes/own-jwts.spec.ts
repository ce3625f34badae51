// The two samples for an app's own JWTs. spec/compat/recipes/own-tokens.spec.ts has the rest of their page.
import jwt from 'jsonwebtoken';
import { describe, expect, it, vi } from 'vitest';
import { JANE_CLAIMS } from '../helpers/endpoint';
import { checkVerifierRecipe } from '../helpers/recipe-checks';
import { serveSampleOf } from '../helpers/samples';

const page = 'docs/own-tokens.md';
const SECRET = 's'.repeat(32);

function serveWith(heading, secret) {
  vi.stubEnv('JWT_SECRET', secret);
  return serveSampleOf(page, heading);
}

describe.each([
  [
    'JWTs that your app signs',
    { id: 'u1', type: 'access' },
    [{ id: undefined }, { type: undefined }, { type: 'resetPassword' }],
  ],
  [
    'A verifier of your own',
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
