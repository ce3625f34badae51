export { createSignIn } from './sign-in/create-sign-in';
export { createPostgresAdapter } from './sign-in/postgres-adapter';
export type {
  AppLogin,
  LoginHints,
  SignIn,
  SignInAdapter,
  SignInClient,
  SignInOptions,
  SignInUserContext,
} from './sign-in/types';
