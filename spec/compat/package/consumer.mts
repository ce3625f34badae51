import express from 'express';
import { jwtVerify } from 'jose';
import jwt from 'jsonwebtoken';
import {
  createJwtSigner,
  createJwtVerifier,
  createUserInfoRouter,
  DEFAULT_SCOPES,
} from 'express-oidc-userinfo';
import { mapScopesToClaims } from 'express-oidc-userinfo/mapper';
import { createTestIssuer } from 'express-oidc-userinfo/testing';

interface Row {
  id: number;
  name: string | null;
  email_verified: 0 | 1 | null;
}

declare class Model {
  private secret: string;
  get email(): string | null;
}

declare const findRow: (sub: string) => Promise<Row | undefined>;
declare const findModel: (sub: string) => PromiseLike<Model | null>;
declare const key: Buffer;

const sign = createJwtSigner({ issuer: 'i', privateKey: key });
const { issuer, audience, jwks } = createTestIssuer();
const verifyToken = createJwtVerifier({ issuer, audience, jwks, fetch });

express().use(
  createUserInfoRouter({
    verifyToken: (token) => jwt.verify(token, key),
    findUser: findRow,
    jwtResponse: sign,
  }),
  createUserInfoRouter({
    verifyToken: async (token) => (await jwtVerify(token, key)).payload,
    findUser: findModel,
  }),
  createUserInfoRouter({
    verifyToken,
    findUser: (sub, { req, claims, token }) => ({ sub, ip: req.ip, claims, client: token.clientId }),
    scopes: { ...DEFAULT_SCOPES, groups: ['groups'] },
    projectId: process.env.PROJECT_ID,
    requestId: (req) => req.get('x-request-id'),
    jwtResponse: (claims, context) => (context.token.clientId ? sign(claims, context) : null),
  }),
  createUserInfoRouter({
    resolveProject: async ({ projectId }) => ({ projectId, verifyToken, findUser: findRow }),
  }),
);

export const verified: boolean | undefined = mapScopesToClaims(new Model(), ['email']).email_verified;

// @ts-expect-error A misspelt option.
createUserInfoRouter({ verifyToken, findUser: findRow, isActiv: () => true });
// @ts-expect-error A missing option.
createUserInfoRouter({ verifyToken });
// @ts-expect-error A project's option beside resolveProject.
createUserInfoRouter({ resolveProject: () => null, isActive: () => true });

// An app's own tokens, alone and beside an outside issuer.
const own: import('express-oidc-userinfo').OwnTokenVerifierOptions = {
  secret: process.env.JWT_SECRET,
  issuer: false,
  audience: false,
  subjectClaim: 'id',
  defaultScopes: ['openid'],
  expectedClaims: { type: ['member', 'admin'], version: 2, mfa: true },
};
createJwtVerifier([own, { issuer: 'https://login.example.com', audience: 'my-api' }]);

// What was derived from the released signature is as narrow as it was.
type Entry = Exclude<Parameters<typeof createJwtVerifier>[0], readonly unknown[]>;
export const issuerOf = ({ issuer }: Entry): string | readonly string[] => issuer;
export const wrapped: typeof createJwtVerifier = (options) => createJwtVerifier(options);
