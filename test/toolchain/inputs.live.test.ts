import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { linesOf } from '../../src/target/source-files.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { pretending } from '../attach/stand-ins.js';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();

async function project(files, commands = '') {
  const folder = mkdtempSync(join(directory, 'project-'));
  for (const [name, text] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  await execa('sh', ['-ec', commands], { cwd: folder });
  return folder;
}

const statusOf = async (program: string) => (await execa(program, { reject: false })).exitCode;

test.concurrent('a folder, -I, -D, -L and -l build one program', async () => {
  const cwd = await project(
    {
      'src/main.c': '#include <parts.h>\nint main(void) { return BASE + EXTRA + one() + ten() + hundred(); }',
      'src/one.c': 'int one(void) { return 1; }',
      'src/._one.c': 'what macOS leaves behind',
      'include/parts.h': '#define BASE 20\nint one(void), ten(void), hundred(void);',
      'lib/ten.c': 'int ten(void) { return 10; }',
      'lib/hundred.c': 'int hundred(void) { return 100; }',
    },
    'cd lib; gcc -c ten.c; ar rc libten.a ten.o; gcc -shared -fPIC hundred.c -o libhundred.so',
  );
  const args = ['build', 'src', '-Iinclude', '-D', 'EXTRA=3', '-Llib', '-lten', '-lhundred', '-lrt', '-o', 'out'];
  expect(await ohmscope(args, { cwd })).toMatchObject({ exitCode: 0 });
  expect(await statusOf(join(cwd, 'out'))).toBe(134);
});

test.concurrent('objects and archives run on the runtime, stay as they are, and are rebuilt from', async () => {
  const folder = await project(
    {
      'main.c': 'int start(void), offset(void); int main(void) { return start() + offset(); }',
      'offset.c': 'int offset(void) { return OFFSET; }',
      'start.c': `#include <pthread.h>
#include <sys/time.h>
static void *nothing(void *arg) { return arg; }
int start(void) { struct itimerval v; getitimer(0, &v); pthread_t t; pthread_create(&t, 0, nothing, 0); return t; }`,
      'unused.c': 'int pthread_never_heard_of(void); int unused(void) { return pthread_never_heard_of(); }',
    },
    'gcc -DOFFSET=10 -c *.c; ar rc libstart.a start.o unused.o',
  );
  const inputs = ['libstart.a', 'main.c', 'offset.o'].map((name) => join(folder, name));
  const archive = readFileSync(inputs[0]);
  // The first thread has the id 2 only on ohmthread.
  expect(await statusOf(await buildProgram(inputs))).toBe(12);
  expect(readFileSync(inputs[0]).equals(archive)).toBe(true);
  await execa('gcc', ['-DOFFSET=20', '-c', 'offset.c'], { cwd: folder });
  expect(await statusOf(await buildProgram(inputs))).toBe(22);
});

test.concurrent.each([
  ['two programs in a folder', { 'a.c': 'int main() {}', 'b.c': 'int main() {}' }, [], 'more than one program'],
  ['a folder without sources', { 'src/a.c': 'int main() {}' }, [], 'holds no C, C++ or assembly source'],
  ['a library that is not there', { 'a.c': 'int main() {}' }, ['nowhere'], 'Install the x86-64 library libnowhere'],
  [
    'a scheduler of its own that has no ohmthread_exit yet',
    { 'a.c': 'int ualarm(int, int), ohmthread_exit(); int main() { return ualarm(1, 1) + ohmthread_exit(); }' },
    [],
    'Name the source that defines ohmthread_exit',
  ],
])('explains %s', async (_, files, libraries, text) => {
  await expect(buildProgram([await project(files)], { libraries })).rejects.toThrow(text);
});

test.concurrent('refuses build flags for an executable, even one that is named like an object', async () => {
  const cwd = await project({ 'a.c': 'int main() {}' }, 'gcc a.c -o a.o');
  const { exitCode, stderr } = await ohmscope(['check', '-DFIXED', 'a.o'], { cwd });
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining('is built already')]);
});

test.concurrent('a cross compiler links although its libm.a names archives that are not there', async () => {
  const cwd = await project(
    { 'a.c': '#include <math.h>\nint main(int count, char **words) { return cbrt(27 * count) + 0.5; }' },
    `mkdir cross; libm=$(gcc -print-file-name=libm.a); ln -s "$(dirname "$libm")"/libm-*.a cross/libm-cross.a
     echo 'GROUP ( /usr/lib/nowhere/libm-cross.a )' > cross/libm.a`,
  );
  const env = { ...pretending({ arch: 'arm64' }), CC: `gcc -B${cwd}/cross/` };
  expect(await ohmscope(['build', 'a.c', '-o', 'a'], { cwd, env })).toMatchObject({ exitCode: 0 });
  expect(await statusOf(join(cwd, 'a'))).toBe(3);
});

test.concurrent('a source shows its umlauts, in Latin-1 as in UTF-8', async () => {
  const folder = await project({ 'old.c': Buffer.from('/* Rückgabe */', 'latin1'), 'new.c': '/* Rückgabe */' });
  for (const name of ['old.c', 'new.c']) expect(linesOf(join(folder, name))).toEqual(['/* Rückgabe */']);
});
