// The sign-in's options as users write them. It compiles without oidc-provider and without its types.
import express, { type Request, type Response } from 'express';
import { COMMON_FIELDS, type FieldTable } from 'express-oidc-userinfo';
import {
  createPostgresAdapter,
  createSignIn,
  type SignIn,
  type SignInAdapter,
  type SignInClient,
  type SignInOptions,
} from 'express-oidc-userinfo/sign-in';

interface Payload {
  grantId?: string;
}
declare class OwnAdapter {
  constructor(name: string);
  upsert(id: string, payload: Payload, expiresIn?: number): Promise<void>;
  find(id: string): Promise<Payload | undefined | void>;
  findByUid(uid: string): Promise<Payload | undefined>;
  consume(id: string): Promise<void>;
  destroy(id: string): Promise<undefined>;
  revokeByGrantId(grantId: string): Promise<void>;
}
declare const pool: { query<Row>(text: string, values?: (string | number)[]): Promise<{ rows: Row[] }> };
export const adapters: SignInAdapter[] = [
  OwnAdapter,
  (name) => new OwnAdapter(name),
  createPostgresAdapter(pool),
];

const inferred = {
  client_id: 'spa',
  redirect_uris: ['https://a.example'],
  token_endpoint_auth_method: 'none',
};
const frozen = {
  client_id: 'a',
  redirect_uris: ['https://a.example'],
  grant_types: ['authorization_code'],
} as const;
const clients: SignInClient[] = [inferred, { ...frozen, client_secret: process.env.CLIENT_SECRET }];
const fields: FieldTable<{ avatar: string }> = { ...COMMON_FIELDS, picture: 'avatar' };

export const options = {
  issuer: 'https://example.com/oidc',
  clients,
  signingKey: ['pem', Buffer.from('pem')],
  cookieSecret: ['new', 'old'],
  fields,
  findUser: async (sub, { clientId, signal }) => (signal.aborted || clientId === '' ? null : { sub }),
  getLogin: async (req: Request) => (req.path ? { userId: 1, authTime: undefined } : null),
  showLogin: (_req, res, returnTo, { loginHint }) => res.redirect(returnTo + (loginHint ?? '')),
  logOut: (_req: Request, res: Response) => res.clearCookie('token'),
  onResult: ({ status }) => console.log(status),
} satisfies SignInOptions;

export const signIn: SignIn = createSignIn(options);
export const inferredResult = createSignIn(options);
express().use('/oidc', signIn.router);
await Promise.all([signIn.revokeUser(1), signIn.revokeUser('u1')]);

// @ts-expect-error -- the list of options is closed
createSignIn({ ...options, configuration: {} });
// @ts-expect-error -- so is that of a client's members
createSignIn({ ...options, clients: [{ ...frozen, jwks_uri: 'https://a.example' }] });
