// The example uses the library in this repository, which a fresh clone has yet to build.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const root = new URL('../../', import.meta.url);
if (!existsSync(new URL('dist/sign-in.js', root)))
  execSync('npm ci --ignore-scripts && npm run build', { cwd: root, stdio: 'inherit' });
