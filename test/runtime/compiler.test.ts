import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { findCompiler, words } from '../../src/toolchain/compiler.js';
import { isSource } from '../../src/toolchain/inputs.js';
import { scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const tool = (name: string) => join(directory, process.platform === 'win32' ? `${name}.exe` : name);
for (const name of ['gcc', 'clang', 'clang++', 'g++', 'x86_64-linux-gnu-gcc']) {
  writeFileSync(tool(name), '', { mode: 0o755 });
}
afterEach(() => vi.unstubAllEnvs());

function host(env: Record<string, string> = {}, arch = 'x64', platform = 'linux') {
  for (const [name, value] of Object.entries({ PATH: directory, CC: '', CXX: '', ...env })) vi.stubEnv(name, value);
  return { platform, arch };
}

test('sources are told by their endings', () => {
  expect(['a.c', 'a.s', 'a.S', 'a.cc', 'a.cpp', 'a.cxx', 'a.h', 'a.out', 'c', 'a.c.o'].filter(isSource)).toHaveLength(
    6,
  );
});

test('flags are split as a shell would', () => {
  expect(words(` -O2  -I"a b" -DX='"y"' c\\ d `)).toEqual(['-O2', '-Ia b', '-DX="y"', 'c d']);
  expect(words(undefined)).toEqual([]);
});

test('CC wins over the usual names, and may carry arguments', () => {
  expect(findCompiler('c', host())).toEqual({ path: tool('gcc'), args: [], cross: false });
  expect(findCompiler('c', host({ CC: 'clang -m64' }))).toMatchObject({
    path: tool('clang'),
    args: ['-m64'],
  });
  expect(findCompiler('c++', host({ CC: 'clang' })).path).toBe(tool('clang++'));
});

test('another CPU gets the cross compiler', () => {
  expect(findCompiler('c', host({}, 'arm64'))).toMatchObject({
    path: tool('x86_64-linux-gnu-gcc'),
    cross: true,
  });
});

test('a missing compiler comes with its cure', () => {
  expect(() => findCompiler('c', host({ PATH: '' }))).toThrow('install gcc`');
  expect(() => findCompiler('c', host({ PATH: '' }, 'arm64'))).toThrow('gcc-x86-64-linux-gnu');
  expect(() => findCompiler('c', host({ PATH: '' }, 'arm64', 'darwin'))).toThrow('Linux container');
  expect(() => findCompiler('c', host({ CC: 'tcc' }))).toThrow('CC names the compiler tcc');
});
