version: 2
updates:
  - package-ecosystem: npm
    directories: ['/', '/spec/compat', '/spec/bench', '/examples/own-tokens', '/examples/sign-in']
    schedule:
      interval: weekly
    # The ranges in package.json are what users get, so they change only when they have to.
    versioning-strategy: increase-if-necessary
    groups:
      # @vitest/coverage-v8 must have exactly vitest's version.
      vitest:
        patterns: ['vitest', '@vitest/*']
      # Two copies of @opentelemetry/api do not see each other's spans, so it moves with Sentry.
      tracing:
        patterns: ['@opentelemetry/*', '@sentry/*']
      development:
        dependency-type: development
        update-types: [minor, patch]
    ignore:
      # jwks-rsa 4 crashes at load under Jest's default set-up, which our users run.
      - dependency-name: jwks-rsa
        versions: ['>=4']
      # From 11.6, `require` loads lru-cache's ES module. An app that imports it at the same time then fails to start.
      - dependency-name: lru-cache
        versions: ['>=11.6']
      # typescript-eslint does not support TypeScript 7.
      - dependency-name: typescript
        versions: ['>=7']
      # These need Node 22, and the checks must run on Node 20 for as long as the library supports it.
      - dependency-name: vitest
        versions: ['>=5']
      - dependency-name: '@vitest/*'
        versions: ['>=5']
      - dependency-name: fast-check
        versions: ['>=5']
      - dependency-name: '@stryker-mutator/*'
        versions: ['>=10']
      - dependency-name: better-sqlite3
        versions: ['>=13']
      # Newer types would let the source use what Node 20 lacks.
      - dependency-name: '@types/node'
        update-types: ['version-update:semver-major']
      # These aliases exist to test the older major version.
      - dependency-name: express4
        update-types: ['version-update:semver-major']
      - dependency-name: redis4
        update-types: ['version-update:semver-major']

  - package-ecosystem: github-actions
    directory: '/'
    schedule:
      interval: monthly
