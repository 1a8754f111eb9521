import { linkSync, mkdirSync, mkdtempSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { UserError } from '../../src/errors.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { compile, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { run, withEnv } from './run.js';

const directory = scratchDirectory();
// These tests need a cache of their own. Without optimisation, the runtime is built into it in a third of the time.
beforeAll(() => {
  vi.stubEnv('OHMSCOPE_CACHE', join(directory, 'cache'));
  vi.stubEnv('CFLAGS', '-O0');
});
afterAll(() => vi.unstubAllEnvs());

function write(name: string, text: string, folder = mkdtempSync(join(directory, 'sources-'))): string {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

/** Exits with the new thread's id, which is 2 only on ohmthread. */
const threaded = (declarations = '', statements = '') => `#define _GNU_SOURCE
#include <pthread.h>
${declarations}
static void *nothing(void *arg) { return arg; }
int main(void) { pthread_t t; pthread_create(&t, 0, nothing, 0); pthread_join(t, 0); ${statements} return t; }
`;

const statusOf = async (sources: string[]) => (await run('native', await buildProgram(sources))).exitCode;
const hasRuntime = async (sources: string[]) => readFileSync(await buildProgram(sources)).includes('ohmthread_journal');

async function messagesOf(sources: string[]): Promise<string[]> {
  const messages: string[] = [];
  await buildProgram(sources, { onProgress: (message) => messages.push(message) });
  return messages;
}

describe('the runtime', () => {
  test("leaves the exercise's names and the C library's free for the program", async () => {
    const names = 'pthread_t threads[3], tid; int thread_count = 9, ready, busy, wake, block, alarm_handler, pause;';
    expect(await statusOf([write('own.c', threaded(names, 'if (tid || thread_count != 9) return 1;'))])).toBe(2);
  });

  test('is linked into a program whose symbols only link-time optimisation can read', async () => {
    const object = await compile(directory, ['-flto', '-c', write('lto.c', threaded())]);
    renameSync(object, `${object}.o`);
    expect(await statusOf([`${object}.o`])).toBe(2);
  });

  test('is left out of programs that do not need it', async () => {
    expect(await hasRuntime([write('with.c', threaded())])).toBe(true);
    expect(await hasRuntime(STUDENT)).toBe(false);
    expect(await hasRuntime([write('plain.c', '#include <unistd.h>\nint main(void) { return usleep(1); }')])).toBe(
      false,
    );
    const ownCreate = 'int pthread_self(void); int pthread_create(void) { return pthread_self(); } int main(void) {}';
    expect(await hasRuntime([write('create.c', ownCreate)])).toBe(false);
    const ownTimer = `#include <signal.h>
#include <sys/time.h>
int main(void) { pthread_sigmask(0, 0, 0); setitimer(0, 0, 0); }`;
    expect(await hasRuntime([write('timer.c', ownTimer)])).toBe(false);
  });

  test('offers its own names through ohmthread.h', async () => {
    const source = `#include <ohmthread.h>
static ohmthread_mutex_t mutex = OHMTHREAD_MUTEX_INITIALIZER;
static ohmthread_sem_t locked;
static void *locks(void *arg) { ohmthread_mutex_lock(&mutex); ohmthread_sem_post(&locked); return arg; }
int main(void) {
  ohmthread_t t;
  ohmthread_attr_t attr;
  ohmthread_attr_init(&attr);
  ohmthread_attr_setdetachstate(&attr, PTHREAD_CREATE_DETACHED);
  ohmthread_sem_init(&locked, 0, 0);
  ohmthread_create_with(&t, &attr, locks, 0);
  ohmthread_sem_wait(&locked);
  return 10 * mutex.owner + tid;
}`;
    expect(await statusOf([write('api.c', source)])).toBe(21);
    expect(await statusOf([write('api.cpp', source)])).toBe(21);
  });

  test('names the thread functions that it lacks', async () => {
    const calls = 'pthread_setaffinity_np(t, 0, 0); pthread_mutex_consistent(0);';
    await expect(buildProgram([write('lacks.c', threaded('', calls))])).rejects.toThrow(
      'ohmthread does not have pthread_mutex_consistent, pthread_setaffinity_np.',
    );
  });

  test('runs the threads of <threads.h>', async () => {
    const source = `#include <threads.h>
static int nothing(void *arg) { return arg != 0; }
int main(void) { thrd_t t; thrd_create(&t, nothing, 0); thrd_join(t, 0); return t; }`;
    expect(await statusOf([write('c11.c', source)])).toBe(2);
  });
});

describe('the cache', () => {
  test('is used until a source, a header or a flag changes', async () => {
    const source = write('a b#$/main.c', '#include "my value.h"\nint main(void) { return VALUE + MORE; }');
    const header = (value: number) =>
      write('my value.h', `#define VALUE ${value}\n#ifndef MORE\n#define MORE 0\n#endif\n`, dirname(source));
    header(3);
    expect(await statusOf([source])).toBe(3);
    expect(await messagesOf([source])).toEqual([]);
    header(4);
    expect(await statusOf([source])).toBe(4);
    expect(await withEnv({ CFLAGS: '-DMORE=10' }, () => statusOf([source]))).toBe(14);
    writeFileSync(source, 'int main(void) { return 5; }');
    expect(await statusOf([source])).toBe(5);
  });

  test('notices a changed compiler', async () => {
    const source = write('main.c', 'int main(void) { return VALUE; }');
    const CC = join(dirname(source), 'my cc');
    for (const value of [1, 2]) {
      writeFileSync(CC, `#!/bin/sh\nexec gcc -DVALUE=${value} "$@"\n`, { mode: 0o755 });
      expect(await withEnv({ CC }, () => statusOf([source]))).toBe(value);
    }
  });

  test('bears concurrent builds', async () => {
    const source = write('main.c', threaded());
    expect(await Promise.all([1, 2, 3].map(() => statusOf([source])))).toEqual([2, 2, 2]);
  });

  test('says so when it cannot be written', async () => {
    const source = write('main.c', threaded());
    await expect(withEnv({ OHMSCOPE_CACHE: source }, () => buildProgram([source]))).rejects.toThrow('OHMSCOPE_CACHE');
  });
});

describe('ohmscope build', () => {
  test.each(['-dash.c', '1 über.c', '@at.c'])('builds %s with its absolute path in the DWARF', async (name) => {
    const source = write(name, threaded('', 'int unused;'));
    const cwd = dirname(source);
    expect(await ohmscope(['build', '-o', 'out ä', '--', name], { cwd })).toMatchObject({ exitCode: 0, stdout: '' });
    expect((await execa(join(cwd, 'out ä'), { reject: false })).exitCode).toBe(2);
    expect(readFileSync(join(cwd, 'out ä')).includes(source)).toBe(true);
  });

  test('never overwrites a source', async () => {
    const source = write('main.c', threaded());
    const link = join(dirname(source), 'link');
    linkSync(source, link);
    for (const output of [source, link, write('other.c', ''), write('other.h', '')]) {
      await expect(buildProgram([source], { output })).rejects.toThrow('would overwrite');
    }
    expect(readFileSync(source, 'utf8')).toBe(threaded());
  });

  test('reports a compile error once and keeps the old program', async () => {
    const source = write('bad.c', 'int main(void) { return missing; }');
    const output = write('program', 'old');
    const { exitCode, stderr } = await ohmscope(['build', source, '-o', output]);
    expect(exitCode).toBe(2);
    expect(stderr).toMatch(/ohmscope: .*bad\.c does not compile:[\s\S]*bad\.c:1:\d+: error/);
    expect(readFileSync(output, 'utf8')).toBe('old');
  });

  test('names the flag for a class of C++20', async () => {
    const source = write('latch.cpp', '#include <latch>\nint main() { std::latch done(1); }');
    const build = ['build', source, '-o', join(directory, 'latch')];
    const { stderr } = await ohmscope(build, { env: { CXXFLAGS: '-std=c++17' } });
    expect(stderr).toContain('set CXXFLAGS=-std=c++20');
  });

  test.each([
    ['a missing file', () => buildProgram([join(directory, 'none.c')]), 'Cannot find'],
    ['a file that is no source', () => buildProgram([write('notes.txt', '')]), 'is not a source file'],
    ['a link error', () => buildProgram([write('a.c', 'int gone(void); int main(void) { return gone(); }')]), 'gone'],
    ['a directory as output', () => buildProgram(STUDENT, { output: directory }), 'not a regular file'],
    ['output in no directory', () => buildProgram(STUDENT, { output: join(directory, 'no', 'a') }), 'Cannot write'],
  ])('explains %s', async (_, build, text) => {
    const error = await build().catch((reason: unknown) => reason);
    expect(error).toBeInstanceOf(UserError);
    expect(String(error)).toContain(text);
  });
});
