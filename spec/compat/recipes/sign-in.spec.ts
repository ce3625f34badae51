// Both paths of the page, with its openid-client. ../services/sign-in.spec.ts has oauth2-proxy.
import * as client from 'openid-client';
import { describe, expect, it, vi } from 'vitest';
import { stopClock } from '../../helpers/clock';
import { samplesOf } from '../../helpers/samples';
import { browserOf, PATHS, startApp } from '../helpers/sign-in';

samplesOf(
  'docs/sign-in.md',
  (serve) => {
    describe.each(Object.keys(PATHS))('with %s', (path) => {
      async function setUp() {
        const app = await startApp(path);
        const { ISSUER: issuer, CLIENT_SECRET: clientSecret, REDIRECT_URI: redirectUri } = app.env;
        const { declared } = await serve('openid-client', {
          names: { issuer, clientSecret, redirectUri },
          modules: { 'openid-client': client },
        });
        async function logIn(username) {
          const { url, checks } = await declared.startSignIn();
          return [(await browserOf(username)(url, redirectUri)).url, checks];
        }
        return { ...app, ...declared, logIn };
      }

      it('signs in a user with her name and groups, and not one whose address is unverified', async () => {
        const { logIn, finishSignIn, events } = await setUp();
        expect(await finishSignIn(...(await logIn('jane')))).toEqual({
          sub: 'id-jane',
          preferred_username: 'jane',
          email: 'jane@example.com',
          email_verified: true,
          groups: ['admins'],
        });
        expect(await finishSignIn(...(await logIn('joe')))).toBe(null);
        expect(events).toMatchObject(
          ['id-jane', 'id-joe'].map((sub) => ({ status: 200, sub, clientId: 'my-app' })),
        );
      });

      it('serves the access token until it expires, and no other token', async () => {
        const { logIn, config, call } = await setUp();
        const [callback, checks] = await logIn('jane');
        const statusOf = async (token) => (await call({ token })).status;
        expect(await statusOf(callback.searchParams.get('code'))).toBe(401);
        const { access_token, id_token } = await client.authorizationCodeGrant(config, callback, checks);
        expect(await Promise.all([access_token, id_token, 'junk', 'a.b.c'].map(statusOf))).toEqual([
          200, 401, 401, 401,
        ]);
        await expect(client.authorizationCodeGrant(config, callback, checks)).rejects.toMatchObject({
          error: 'invalid_grant',
        });

        const later = await client.authorizationCodeGrant(config, ...(await logIn('jane')));
        stopClock()((later.expires_in + 60) * 1000);
        expect(await statusOf(later.access_token)).toBe(401);
      });
    });

    it("answers 500, and not 401, while oidc-provider's store is down", async () => {
      const { declared, call } = await startApp('oidc-provider');
      vi.spyOn(declared.provider.AccessToken.adapter, 'find').mockRejectedValue(new Error('down'));
      expect((await call({ token: 'opaque' })).status).toBe(500);
    });

    it('does not start without a setting', async () => {
      vi.stubEnv('ISSUER', '');
      await expect(serve('On both paths')).rejects.toThrow('Set ISSUER.');
    });
  },
  // `startApp` runs these.
  { runElsewhere: Object.values(PATHS).flat() },
);
