import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { compile } from '../helpers/programs.js';
import { type Host, isolatedBuilds, run, testFile, withEnv } from './run.js';

const directory = isolatedBuilds();
const sources = readdirSync(testFile('cases'))
  .filter((name) => !name.endsWith('.h'))
  .map((name) => testFile('cases', name));
const cases = sources.flatMap((source) =>
  [...readFileSync(source, 'utf8').matchAll(/^(OWN_)?CASE\((\w+)\)/gm)].map(([, own, name = '']) => ({ name, own })),
);

async function expectPass(host: Host, program: string, name: string) {
  const { stdout, stderr, exitCode } = await run(host, program, [name], { OHMTHREAD_QUANTUM_US: '1000' });
  expect({ stdout, stderr, exitCode }).toEqual({ stdout: 'passed', stderr: '', exitCode: 0 });
}

describe("glibc's own threads", () => {
  let program: string;
  beforeAll(async () => {
    program = await compile(directory, [...sources, '-pthread', '-lstdc++', '-lm', '-lrt']);
  });
  test.each(cases.filter(({ own }) => !own).map(({ name }) => name))('%s', (name) =>
    expectPass('native', program, name),
  );
});

const BUILDS: { CC: string; flags: string; hosts: Host[] }[] = [
  { CC: 'gcc', flags: '-O0', hosts: ['native', 'qemu'] },
  { CC: 'gcc', flags: '-O2 -static', hosts: ['qemu'] },
  { CC: 'clang', flags: '-O2', hosts: ['native'] },
];

describe.each(BUILDS)('ohmthread, $CC $flags', ({ CC, flags, hosts }) => {
  let program: string;
  beforeAll(async () => {
    const env = { CC, CFLAGS: `${flags} -Wall -Wextra -Werror`, LDFLAGS: '-lrt' };
    program = await withEnv(env, () => buildProgram(sources));
  });
  describe.each(hosts)('%s', (host) => {
    test.each(cases.map(({ name }) => name))('%s', (name) => expectPass(host, program, name));
  });
});
