import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { record } from '../../src/index.js';
import { Family } from '../helpers/processes.js';
import { compile, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const student = await compile(directory, STUDENT);

function file(name: string, content: string | Buffer, mode = 0o755) {
  writeFileSync(join(directory, name), content, { mode });
  return join(directory, name);
}

function forAnotherCpu() {
  const bytes = readFileSync(student);
  bytes.writeUInt16LE(183, 18);
  return file('arm', bytes);
}

async function missingItsLibrary() {
  const library = await compile(directory, ['-shared', '-fPIC', '-Wl,-soname,libabsent.so', file('lib.c', 'int x;')]);
  return compile(directory, [...STUDENT, '-Wl,--no-as-needed', library]);
}

const CASES: [string, () => string[] | Promise<string[]>, RegExp][] = [
  ['a missing file', () => ['nowhere'], /nowhere does not exist[\s\S]*example/],
  ['a directory', () => [mkdtempSync(join(directory, 'empty-'))], /holds no C, C\+\+ or assembly source/],
  ['a script', () => [file('script', '#!/bin/sh\n')], /is a script/],
  ['another CPU', () => [forAnotherCpu()], /(AArch64|ARM)[\s\S]*x86-64/],
  ['no permission to execute', () => [file('plain', readFileSync(student), 0o644)], /chmod \+x/],
  ['a stripped program', async () => [await compile(directory, ['-s', ...STUDENT])], /stripped[\s\S]*rebuild with -g/],
  [
    'no threads',
    () => [file('hello.c', 'int main(void) { for (;;) {} }')],
    /no user-level threads[\s\S]*`threads` and `tid`/,
  ],
  [
    'no threads, linked statically',
    async () => [await compile(directory, ['-static', file('s.c', 'int main(void) {}')])],
    /no user-level threads/,
  ],
  ['a missing library', async () => [await missingItsLibrary()], /libabsent\.so/],
  ['a compile error', () => [file('broken.c', 'int main(void) { return oops; }')], /broken\.c:1[\s\S]*oops/],
  ['arguments without --', () => [student, '100'], /after --/],
  ['no QEMU', () => [student, '--qemu', join(directory, 'none')], /not an executable[\s\S]*--qemu/],
  [
    'a QEMU that fails',
    () => [student, '--qemu', file('qemu', '#!/bin/sh\necho broken >&2; exit 1')],
    /could not start.*broken/,
  ],
  ['a wrong --watch', () => [student, '--watch', 'swiches'], /switches/],
  ['a wrong --break', () => [student, '--break', 'student.c:9999'], /no code at or after/],
];

test.concurrent.each(CASES)('%s gets its cause and cure', async (_name, args, message) => {
  const { exitCode, stdout, stderr } = await ohmscope(['run', ...(await args())], { cwd: directory });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect([exitCode, stdout]).toEqual([2, '']);
});

test('an argument that is too long for the kernel gets its cause, and leaves no process', async () => {
  const family = new Family();
  vi.stubEnv('TEST_FAMILY', family.env.TEST_FAMILY);
  await expect(record(student, { args: ['x'.repeat(4 << 20)] })).rejects.toThrow(/could not start.*E2BIG/);
  expect(family.members()).toEqual([]);
});
