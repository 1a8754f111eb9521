import { beforeAll, describe, expect, test } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { HOSTS, run, testFile, withEnv } from './run.js';

const directory = scratchDirectory();
let program: string;
beforeAll(async () => {
  program = await buildProgram([testFile('programs', 'endings.c')]);
});

const DEADLOCKS = {
  cycle: [
    'cycle: 3 -> 2 -> 3',
    '  thread 3 (lock_both) waits for mutex locks[0], held by thread 2',
    '  thread 2 (lock_both) waits for mutex locks[1], held by thread 3',
    'blocked:',
    '  thread 1 (main) joins thread 3',
  ],
  relock: ['cycle: 1 -> 1', '  thread 1 (main) waits for mutex locks[0], held by thread 1'],
  abandoned: ['blocked:', '  thread 1 (main) waits for mutex locks[0], held by thread 2, which has ended'],
  unsignalled: [
    'blocked:',
    '  thread 1 (main) waits for semaphore empty',
    '  thread 2 (wait_for_nobody) waits for condition never',
  ],
  members: [
    'cycle: 1 -> 3 -> 1',
    '  thread 1 (main) joins thread 3',
    '  thread 3 (read_account) waits for read-write lock bank.accounts[1][2].lock, held by thread 1',
    'blocked:',
    '  thread 2 (wait_for_both) waits for barrier meeting',
  ],
};

describe.concurrent.each(HOSTS)('%s', (host) => {
  test.each(Object.entries(DEADLOCKS))('a deadlock is explained and keeps the output: %s', async (how, lines) => {
    const { stdout, stderr, exitCode } = await run(host, program, [how]);
    expect(stderr.split('\n')).toEqual(['ohmthread: deadlock: every thread is blocked', ...lines]);
    expect({ stdout, exitCode }).toEqual({ stdout: 'started', exitCode: 1 });
  });

  test.each([
    ['overflow', 'thread 2 (recurse), whose stack has 1024 KiB'],
    ['large-frames', 'thread 2 (recurse)'],
    ['main-overflow', 'thread 1 (main)'],
  ])('a stack overflow names its thread: %s', async (how, thread) => {
    const { stderr, signal } = await run(host, program, [how]);
    expect(stderr).toContain(`ohmthread: stack overflow in ${thread}`);
    expect(signal).toBe('SIGSEGV');
  });

  test('OHMTHREAD_STACK_KB sizes the stacks', async () => {
    const { stderr } = await run(host, program, ['overflow'], { OHMTHREAD_STACK_KB: '64' });
    expect(stderr).toContain('whose stack has 64 KiB');
  });

  test('a null pointer is not called an overflow', async () => {
    const { stderr, signal } = await run(host, program, ['null']);
    expect(stderr).not.toContain('overflow');
    expect(signal).toBe('SIGSEGV');
  });

  test("a call from one of the C library's kernel threads is refused aloud", async () => {
    const { stderr, signal } = await run(host, program, ['kernel-thread']);
    expect(stderr).toContain('a kernel thread has called a thread function');
    expect(signal).toBe('SIGABRT');
  });

  test('an alarm without a handler ends the program', async () => {
    expect((await run(host, program, ['alarm'])).signal).toBe('SIGALRM');
  });

  test.each(['0', 'fast', '-5', '10ms'])('a quantum of %s is refused aloud', async (value) => {
    const { stderr, exitCode } = await run(host, program, ['well'], { OHMTHREAD_QUANTUM_US: value });
    expect(stderr).toMatch(/OHMTHREAD_QUANTUM_US must be a whole number .* using 10000$/);
    expect(exitCode).toBe(0);
  });
});

test.each([
  ['g++', ''],
  ['clang++', '-O2 -static'],
])('a deadlock in C++ is told in the names of the source: %s %s', async (CXX, CXXFLAGS) => {
  const built = await withEnv({ CXX, CXXFLAGS }, () => buildProgram([testFile('programs', 'deadlock.cc')]));
  const { stderr, exitCode } = await run('native', built);
  expect(stderr.split('\n')).toEqual([
    'ohmthread: deadlock: every thread is blocked',
    'cycle: 1 -> 2 -> 1',
    '  thread 1 (main) joins thread 2',
    '  thread 2 (house::visit) waits for mutex house::rooms[2].door, held by thread 1',
    'blocked:',
    expect.stringMatching(/^ {2}thread 3 \(main::.*\) waits for the future, atomic or futex at 0x/),
  ]);
  expect(exitCode).toBe(1);
});

// Newer versions of libgcc withdraw the unwind tables in a destructor, which runs before the library's.
test("a static program survives ticks in a library's destructor", async () => {
  const library = await compile(directory, ['-c', testFile('programs', 'slow-destructor.c')]);
  const built = await withEnv({ CFLAGS: '-static', LDFLAGS: library }, () =>
    buildProgram([testFile('programs', 'leaves-a-thread.c')]),
  );
  const { stderr, exitCode } = await run('native', built, [], { OHMTHREAD_QUANTUM_US: '1000' });
  expect({ stderr, exitCode }).toEqual({ stderr: '', exitCode: 0 });
});
