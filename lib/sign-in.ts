export { createSignIn } from './sign-in/create-sign-in';
export { createPostgresAdapter } from './sign-in/postgres-adapter';
export type { SignIn, SignInAdapter, SignInClient, SignInOptions } from './sign-in/types';
