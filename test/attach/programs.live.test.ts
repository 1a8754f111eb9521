// Programs as other people's Makefiles build them.
import { copyFileSync, mkdtempSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { execa } from 'execa';
import { expect, it, vi } from 'vitest';
import { adviceOn } from '../../src/launch/program-sources.js';
import { readProgram } from '../../src/launch/read-program.js';
import { checkGuest } from '../../src/session/check-guest.js';
import { ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { attachGuest, freshPath, qemuMajor, record, startServe } from './helpers.js';

const directory = scratchDirectory();

/** Runs shell commands in a new folder that holds the student's sources, and returns the path of `prog` there. */
async function make(commands: string): Promise<string> {
  const cwd = mkdtempSync(join(directory, 'make-'));
  for (const source of STUDENT) copyFileSync(source, join(cwd, basename(source)));
  await execa('sh', ['-ec', commands], { cwd });
  return join(cwd, 'prog');
}

const BUILD = 'gcc -g student.c call_ohmthread_exit.s -o prog';
const SPLIT = 'objcopy --only-keep-debug prog prog.debug; strip prog; objcopy --add-gnu-debuglink=prog.debug prog';

it.concurrent.each([
  ['a debug link', `${BUILD}; ${SPLIT}`],
  ['a debug link without a build id', `${BUILD} -Wl,--build-id=none; ${SPLIT}; mkdir .debug; mv prog.debug .debug`],
  ['.zdebug sections', `${BUILD}; objcopy --compress-debug-sections=zlib-gnu prog; grep -q zdebug_info prog`],
])('reads debug information through %s', async (_, commands) => {
  const { debug } = await readProgram(await make(commands));
  expect(debug?.variable('threads')?.type.kind).toBe('array');
  expect(debug?.lineAt(debug.functionNamed('main')[0].low)?.file).toMatch(/student\.c$/);
});

it('finds a debug file by its build id, and takes none of another build', async () => {
  const path = await make(`${BUILD} -Wl,--build-id=0xabcdef01; mkdir -p .build-id/ab
    objcopy --only-keep-debug prog .build-id/ab/cdef01.debug; strip prog`);
  vi.stubEnv('OHMSCOPE_DEBUG_PATH', join(path, '..'));
  expect((await readProgram(path)).symbol('alarm_handler')).toBeDefined();
  vi.unstubAllEnvs();
  for (const flags of ['', '-Wl,--build-id=none']) {
    const outdated = await make(`${BUILD} ${flags}; ${SPLIT}; ${BUILD}.debug -O1 ${flags}`);
    expect((await readProgram(outdated)).debug).toBeUndefined();
  }
});

it('serves the debug file of a stripped program', async () => {
  const program = await make(`${BUILD}; ${SPLIT}`);
  const { address } = await startServe([program, '--listen', freshPath(directory, 'sock'), '--', '1000000']);
  const { trace } = await record(directory, ['--attach', address, '--switches', '5']);
  expect(trace.threads.map(({ name }) => name)).toContain('count');
});

it.concurrent.each([
  ['with symbols', ''],
  ['that is stripped', '-s'],
])('names the sources beside a program %s', async (_, flags) => {
  const path = await make(`mv student.c prog.c; gcc -S prog.c; gcc prog.c call_ohmthread_exit.s ${flags} -o prog`);
  writeFileSync(join(path, '..', 'another.c'), 'int main(void) {}');
  const words = adviceOn(path, await readProgram(path)).commandWithSources?.split(' ');
  expect(words?.map((word) => basename(word)).sort()).toEqual(['call_ohmthread_exit.s', 'ohmscope', 'prog.c']);
});

it.concurrent('warns of a source that is newer than its program', async () => {
  const path = await make(BUILD);
  expect(adviceOn(path, await readProgram(path)).warnings).toEqual([]);
  const later = new Date(Date.now() + 5000);
  utimesSync(join(path, '..', 'student.c'), later, later);
  const { stdout } = await ohmscope(['check', '--json', '--switches', '5', path]);
  expect(JSON.parse(stdout).warnings).toContainEqual(expect.stringContaining('student.c is newer than prog'));
});

it.concurrent.each([
  ['address', ''],
  ['address', '-static-libasan -s'],
  ['thread', ''],
])('refuses -fsanitize=%s %s before it starts', async (sanitizer, flags) => {
  const path = await make(`${BUILD} -fsanitize=${sanitizer} ${flags}`);
  // With no emulator to be found, a refusal that came too late would be another error.
  const { exitCode, stderr } = await ohmscope(['check', '--qemu', '/nowhere', path]);
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining(`without -fsanitize=${sanitizer}.`)]);
});

it.concurrent("keeps QEMU's notice of a fatal signal out of the guest's output", async () => {
  const { trace, stderr } = await record(directory, [attachGuest('ends.c'), '--', 'segv']);
  expect(trace.end).toMatchObject({ how: 'signal', signal: 'SIGSEGV' });
  expect(stderr).toContain('last words');
  expect(stderr).not.toContain('qemu:');
});

it.concurrent('blames the program for an illegal instruction, but not for one that QEMU lacks', async () => {
  const [lacking, illegal] = await Promise.all(
    ['avx512', 'trap'].map((how) => ohmscope(['check', '--json', attachGuest('ends.c'), '--', how])),
  );
  expect([lacking.exitCode, JSON.parse(lacking.stdout).findings]).toEqual([2, []]);
  expect(lacking.stderr).toMatch(/main uses the AVX512F instruction vpxord.*not the program's fault.*-march=native/);
  expect([illegal.exitCode, JSON.parse(illegal.stdout).findings]).toMatchObject([1, [{ rule: 'crash' }]]);
});

// No way is known to make the later ones crash.
it.concurrent.runIf(qemuMajor() === 7)("says that a crash of QEMU itself is not the program's", async () => {
  const { exitCode, stdout, stderr } = await ohmscope(['check', '--json', attachGuest('ends.c'), '--', 'emulator']);
  expect([exitCode, JSON.parse(stdout).findings]).toEqual([2, []]);
  expect(stderr).toMatch(/QEMU itself crashed, saying "qemu.*Assertion.*no crash of the program/);
});

it.concurrent("serve passes on the loader's complaint about a missing library", async () => {
  const program = await make(`gcc -shared -x c /dev/null -o libgone.so; ${BUILD} -Wl,--no-as-needed -L. -lgone`);
  const { exitCode, stderr } = await ohmscope(['serve', program, '--listen', freshPath(directory, 'sock')]);
  expect([exitCode, stderr]).toEqual([2, expect.stringMatching(/ended before its first instruction.*libgone\.so/)]);
});

it.concurrent('gives up on a library that never finishes starting', async () => {
  const program = await make(`echo '__attribute__((constructor)) void spin(void) { for (;;) pause(); }' > spin.c
    gcc -shared -fPIC -include unistd.h spin.c -o libspin.so; ${BUILD} -Wl,--no-as-needed "$PWD/libspin.so"`);
  await expect(checkGuest({ kind: 'launch', program }, { probe: { startLimitSeconds: 0.5 } })).rejects.toThrow(
    'did not reach its first instruction within 0.5 s',
  );
});
