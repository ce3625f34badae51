// The public types. None comes from oidc-provider, so that an app needs no types for it.
import type { KeyObject } from 'crypto';
import type { Request, Response, Router } from 'express';
import type { EndpointOptions } from '../http/types';
import type { MaybePromise } from '../support/objects';
import type { ProjectOptions } from '../userinfo/hooks';

/** Suggests some names, and also takes a `string`, which is what TypeScript infers outside a call. The value is checked at start-up. */
type Suggested<Name extends string> = Name | (string & Record<never, never>);

/** One of your own clients. It gets every scope that it asks for, and no one is asked for consent. */
export interface SignInClient {
  /** The client's id. */
  client_id: string;
  /** Required, unless `token_endpoint_auth_method` is `none`. */
  client_secret?: string | undefined;
  /** The name that the logout page shows. */
  client_name?: string | undefined;
  /** Where a sign-in may return to. Each is compared exactly. */
  redirect_uris: readonly string[];
  /** Where a logout may return to. */
  post_logout_redirect_uris?: readonly string[] | undefined;
  /** With `refresh_token`, the client gets one for the scope `offline_access`. Default: `['authorization_code']`. */
  grant_types?: readonly Suggested<'authorization_code' | 'refresh_token'>[] | undefined;
  /** The scopes that the client may ask for, with spaces between them. Default: all. */
  scope?: string | undefined;
  /** `none` is for a client that cannot keep a secret. Default: `client_secret_basic`. */
  token_endpoint_auth_method?: Suggested<'client_secret_basic' | 'client_secret_post' | 'none'> | undefined;
  /** `native` is for an app on the user's device. Default: `web`. */
  application_type?: Suggested<'web' | 'native'> | undefined;
}

/** What oidc-provider stores: a JSON object. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- an adapter may have its own type for it
export type StoredPayload = any;

/** An adapter's methods for one of oidc-provider's models, such as `AccessToken`. */
export interface ModelAdapter {
  /** Stores a payload for `expiresIn` seconds. */
  upsert(id: string, payload: StoredPayload, expiresIn: number): Promise<unknown>;
  /** Returns a payload, with `consumed` if it has been consumed, or nothing. */
  find(id: string): Promise<StoredPayload>;
  /** Marks a payload as consumed. If it is that already, or is missing, it throws oidc-provider's `errors.InvalidGrant`. */
  consume(id: string): Promise<unknown>;
  /** Deletes a payload. */
  destroy(id: string): Promise<unknown>;
  /** Deletes the payloads that have this `grantId`. */
  revokeByGrantId(grantId: string): Promise<unknown>;
}

/** An adapter for oidc-provider: a class or a function that takes a model's name. */
export type SignInAdapter = (new (model: string) => ModelAdapter) | ((model: string) => ModelAdapter);

/** Who is logged in at the app. Without both members, no one is signed in to a client. */
export interface AppLogin {
  /** The user's id, which becomes `sub`. */
  userId?: string | number | undefined;
  /** When the user logged in, in seconds since 1970. */
  authTime?: number | undefined;
}

/** What a client has said about the login that it asks for. The hints are a caller's text, so escape them. */
export interface LoginHints {
  /** The client that asks. */
  readonly clientId: string;
  /** The request's `login_hint`, such as an email address. */
  readonly loginHint: string | undefined;
  /** The request's `ui_locales`: language tags, with spaces between them. */
  readonly uiLocales: string | undefined;
}

/** The context of the sign-in's `findUser`. */
export interface SignInUserContext {
  /** The client that is to get the user's claims. */
  readonly clientId: string;
  /** Fires after `timeoutMs`, or when the caller goes away. */
  readonly signal: AbortSignal;
}

/** A private key, as PEM or a `KeyObject`. */
type SigningKey = string | Uint8Array | KeyObject;

/** Options of {@link createSignIn}. Every hook may return its value or a promise of it. */
export interface SignInOptions
  extends
    Pick<ProjectOptions, 'scopes' | 'fields' | 'maxConcurrent'>,
    Pick<EndpointOptions, 'onResult' | 'timeoutMs'> {
  /** The public URL at which the router is mounted, such as `https://example.com/oidc`. */
  issuer: string;
  /** Your own clients, and the only ones. */
  clients: readonly SignInClient[];
  /** The private RSA key that signs ID tokens. Of a list, the first signs, and all are published. */
  signingKey: SigningKey | readonly SigningKey[];
  /** Text of 32 bytes or more, which signs the sign-in's cookies. Of a list, the first signs. */
  cookieSecret: string | readonly string[];
  /** Where codes and tokens are stored. Default: in this process's memory. */
  adapter?: SignInAdapter | undefined;
  /** Returns the user's record, or `null` for one who is gone or may not use this client. It throws when the store is down. */
  findUser: (sub: string, context: SignInUserContext) => MaybePromise<object | null | undefined>;
  /** Who is logged in at the app, and since when. */
  getLogin: (req: Request) => MaybePromise<AppLogin | null | undefined>;
  /** Shows the login form, even to a user who is logged in. The login must then redirect to the path `returnTo`. */
  showLogin: (req: Request, res: Response, returnTo: string, hints: LoginHints) => unknown;
  /** Ends the app's login, and sends no response. Without it, clients cannot log a user out. */
  logOut?: ((req: Request, res: Response) => unknown) | undefined;
  /** How long an access token and an ID token last. Default: 3,600. */
  accessTokenSeconds?: number | undefined;
  /** How long a refresh token lasts after its last use. Default: 14 days. */
  refreshTokenIdleSeconds?: number | undefined;
  /** Allows an `http` issuer or redirect URI that is not on loopback. Default: `false`. */
  allowInsecureHttp?: boolean | undefined;
}

/** What {@link createSignIn} returns. */
export interface SignIn {
  /** Mount it at the issuer's path: after the session, and before body parsers and CSRF protection. */
  readonly router: Router;
  /** Once its promise resolves, every code and token that the user has been given is refused. End the app's logins first. */
  readonly revokeUser: (id: string | number) => Promise<void>;
}
