// Compares the public types in dist/ with the reports in this folder. With --update, it rewrites the reports.
import { fileURLToPath } from 'node:url';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = fileURLToPath(new URL('..', import.meta.url));
const isUpdate = process.argv.includes('--update');

for (const entryPoint of ['index', 'mapper', 'testing', 'sign-in']) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: `${root}package.json`,
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: `${root}dist/${entryPoint}.d.ts`,
      compiler: { tsconfigFilePath: `${root}tsconfig.json` },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: entryPoint,
        reportFolder: `${root}api`,
        reportTempFolder: `${root}reports/api`,
        // A type that is not exported by name is still part of the API if an exported one refers to it.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        tsdocMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: {
          default: { logLevel: 'error' },
          'ae-forgotten-export': { logLevel: 'none' },
          'ae-missing-release-tag': { logLevel: 'none' },
          // Links may point at a symbol of another entry point, or at one that is not exported.
          'ae-unresolved-link': { logLevel: 'none' },
        },
      },
    },
  });
  if (!Extractor.invoke(config, { localBuild: isUpdate }).succeeded) process.exitCode = 1;
}
