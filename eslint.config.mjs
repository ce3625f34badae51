import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// The folders of lib/, from the top. Each imports only from those after it.
const layers = [
  'sign-in',
  'http',
  'projects',
  'userinfo',
  'binding',
  'verifiers',
  'keys',
  'issuer',
  'advice',
  'jose',
  'claims',
  'limits',
  'support',
];
// Only sign-in/ and http/ call Express. The layers down to binding/ hand its request on to hooks, so they may import that type.
const lastWithRequest = layers.indexOf('binding');

const forbid = (files, ...patterns) => ({
  files: [files],
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
});

const noExpress = (allowTypeImports) => ({
  regex: '^express$',
  allowTypeImports,
  message: 'Only sign-in/ and http/ call Express.',
});

export default defineConfig(
  { ignores: ['dist', 'coverage', 'reports', '.stryker-tmp'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['lib/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'ImportDeclaration[importKind="value"][source.value=/^node:/]',
          message: "Jest 26 cannot resolve the prefix node:, and would fail an app's own tests.",
        },
      ],
    },
  },
  {
    files: ['mapper.js', 'testing.js', 'sign-in.js', 'spec/**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['lib/**/*.ts', 'examples/**/*.mts'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  layers.slice(1).map((layer, index) =>
    forbid(
      `lib/${layer}/**`,
      {
        regex: `^(\\.\\./)+(${layers.slice(0, index + 1).join('|')}|index|mapper|testing)(/|$)`,
        message: 'Imports point down the layers only.',
      },
      ...(layer === 'http' ? [] : [noExpress(index < lastWithRequest)]),
    ),
  ),
  forbid('lib/claims/**', { regex: '^(?!\\./)', message: 'claims/ imports nothing outside itself.' }),
  {
    files: ['{api,spec}/**/*.{mjs,cjs}'],
    languageOptions: {
      globals: {
        AbortController: 'readonly',
        btoa: 'readonly',
        Buffer: 'readonly',
        console: 'readonly',
        fetch: 'readonly',
        performance: 'readonly',
        process: 'readonly',
        require: 'readonly',
        URL: 'readonly',
        URLSearchParams: 'readonly',
      },
    },
  },
);
