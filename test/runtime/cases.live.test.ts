import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { cached } from '../../src/toolchain/build-cache.js';
import { compileObject, inParallel } from '../../src/toolchain/build-tools.js';
import { findCompiler } from '../../src/toolchain/compiler.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { type Host, run, testFile, withEnv } from './run.js';

const directory = scratchDirectory();
const sources = readdirSync(testFile('cases'))
  .filter((name) => !name.endsWith('.h'))
  .map((name) => testFile('cases', name));
const cases = sources.flatMap((source) =>
  [...readFileSync(source, 'utf8').matchAll(/^(OWN_)?CASE\((\w+)\)/gm)].map(([, own, name = '']) => ({ name, own })),
);

interface Build {
  CC: string;
  CFLAGS: string;
  hosts: Host[];
}

const PLAIN: Build = { CC: 'gcc', CFLAGS: '-O0', hosts: ['native', 'qemu'] };
const BUILDS: Build[] = [
  PLAIN,
  { CC: 'gcc', CFLAGS: '-O2 -D_FORTIFY_SOURCE=3 -static', hosts: ['qemu'] },
  { CC: 'clang', CFLAGS: '-O2', hosts: ['native'] },
];

/** Each source is compiled once for each build, and again only when it changes. */
const objectsOf = ({ CC, CFLAGS }: Build) =>
  withEnv({ CC }, () =>
    inParallel(sources, 2, (source) => {
      const isCpp = source.endsWith('.cc');
      const compiler = findCompiler(isCpp ? 'c++' : 'c');
      const flags = [...CFLAGS.split(' '), '-Wall', '-Wextra', '-Werror', ...(isCpp ? ['-std=gnu++20'] : [])];
      return cached(`${basename(source)}.o`, [compiler, flags, source], async (output) => {
        return (await compileObject(compiler, source, output, flags, 'Mend the case.')).inputs;
      });
    }),
  );

async function expectPass(host: Host, program: string, name: string) {
  const { stdout, stderr, exitCode } = await run(host, program, [name], { OHMTHREAD_QUANTUM_US: '1000' });
  expect({ stdout, stderr, exitCode }).toEqual({ stdout: 'passed', stderr: '', exitCode: 0 });
}

describe("glibc's own threads", () => {
  let program: string;
  beforeAll(async () => {
    program = await compile(directory, [...(await objectsOf(PLAIN)), '-pthread', '-lrt'], 'g++');
  });
  test.concurrent.each(cases.filter(({ own }) => !own).map(({ name }) => name))('%s', (name) =>
    expectPass('native', program, name),
  );
});

describe.each(BUILDS)('ohmthread, $CC $CFLAGS', (build) => {
  let program: string;
  beforeAll(async () => {
    const objects = await objectsOf(build);
    const { CC, CFLAGS } = build;
    program = await withEnv({ CC, CFLAGS, LDFLAGS: '-lstdc++ -lrt' }, () => buildProgram(objects));
  });
  describe.each(build.hosts)('%s', (host) => {
    test.concurrent.each(cases.map(({ name }) => name))('%s', (name) => expectPass(host, program, name));
  });
});
