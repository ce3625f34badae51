// Runs the code in the docs as it is printed.
import { createRequire } from 'node:module';
import express from 'express';
import ts from 'typescript';
import { expect, it, onTestFinished } from 'vitest';
import * as library from '../../lib';
import * as mapper from '../../lib/mapper';
import * as signIn from '../../lib/sign-in';
import * as testing from '../../lib/testing';
import { codeIn, readPage } from './docs';
import { project } from './endpoint';
import { listen, request } from './http';
import { watchWarnings } from './warnings';

const AsyncFunction = (async () => {}).constructor;
/** From the running spec's folder, so that the specs in spec/compat find their own packages. */
const requirePackage = (name) => createRequire(expect.getState().testPath)(name);

/** Runs a sample with `names` in scope, and returns what it declares or exports. */
async function evaluate(code, names, modules) {
  const compilerOptions = {
    module: ts.ModuleKind.CommonJS,
    target: ts.ScriptTarget.ES2022,
    esModuleInterop: true,
  };
  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const declared = [...code.matchAll(/^(?:const|(?:async )?function) (\w+)/gm)].map(([, name]) => name);
  const scope = { ...names, exports: {}, require: (name) => modules[name] ?? requirePackage(name) };
  const body = `{ ${outputText}\n return { ...exports, ${declared.join()} }; }`;
  return new AsyncFunction(...Object.keys(scope), body)(...Object.values(scope));
}

/**
 * Runs a sample and serves its router, with what it declares as the options if it makes none.
 * `names` adds to what a sample may take for granted. The test fails if a warning is emitted.
 */
export async function serveSample(code, { names, modules, options, before, prefix = '/' } = {}) {
  const warnings = watchWarnings();
  onTestFinished(() => expect(warnings).toEqual([]));
  const events = [];
  let router, routerOptions;
  const createUserInfoRouter = (given) =>
    (router = library.createUserInfoRouter({
      envelope: false,
      ...(routerOptions = given),
      ...options,
      onResult: (event) => (events.push(event), given.onResult?.(event)),
    }));
  const main = { ...library, createUserInfoRouter };
  const app = express();
  before?.(app);

  const declared = await evaluate(
    code,
    { ...main, ...project(), app, ...names },
    {
      express,
      'express-oidc-userinfo': main,
      'express-oidc-userinfo/mapper': mapper,
      'express-oidc-userinfo/sign-in': signIn,
      'express-oidc-userinfo/testing': testing,
      ...modules,
    },
  );
  const hooks = Object.entries(declared).filter(([name]) => name === 'verifyToken' || name === 'findUser');
  app.use(prefix, router ?? createUserInfoRouter(project(Object.fromEntries(hooks))));
  const { url } = await listen(app);
  return {
    declared,
    given: routerOptions,
    url,
    events,
    call: (init) => request(url, init),
    reason: () => events.at(-1).reason,
  };
}

/** Each block of a page, under the nearest heading. A heading's second block is "Heading 2". */
export function blocksOf(page) {
  return new Map(
    readPage(page)
      .split(/^#+ /m)
      .flatMap((section) =>
        codeIn(section).map((code, index) => [
          section.split('\n', 1)[0] + (index ? ` ${index + 1}` : ''),
          code,
        ]),
      ),
  );
}

/** Serves one sample. `edit` may change its text first, such as to point a URL at loopback. */
export const serveSampleOf = (page, heading, { edit = (code) => code, ...setUp } = {}) =>
  serveSample(edit(blocksOf(page).get(heading)), setUp);

/**
 * Defines a page's specs, which get the function that serves a sample, and then one that fails if any was left out.
 * `runElsewhere` lists the headings whose samples another spec runs.
 */
export function samplesOf(page, defineSpecs, { runElsewhere = [] } = {}) {
  const unrun = new Set(blocksOf(page).keys());
  defineSpecs((heading, setUp) => {
    unrun.delete(heading);
    return serveSampleOf(page, heading, setUp);
  });
  it(`runs every sample of ${page}`, () => expect([...unrun].sort()).toEqual(runElsewhere.toSorted()));
}
