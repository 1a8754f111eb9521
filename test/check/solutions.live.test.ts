// Real solutions under QEMU. A faulty one runs until its finding, since a busy machine does less in each slice.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import { checkTrace } from '../../src/check/checker.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { ofType, watchLive } from '../helpers/live.js';
import { compile, guestSource, scratchDirectory } from '../helpers/programs.js';
import { judge } from './run.js';

const directory = scratchDirectory();
const OTHER_NAMES = 'tid=running threads=table';

type Options = { level?: string; switches?: number; until?: string; untilPassed?: string[] };

async function check(guest: string, macros: string, { level = '-O2', ...limits }: Options = {}) {
  const sources = [guestSource(`${guest}.c`), guestSource('call_ohmthread_exit.s')];
  const defines = macros.split(' ').flatMap((macro) => (macro ? `-D${macro}` : []));
  const linked = guest === 'by-swap' ? sources.slice(0, 1) : sources;
  return judge(await compile(directory, [level, '-DQUANTUM_US=3000', ...defines, ...linked]), [], limits);
}

test('a solution that numbers its states in another way than the exercise is read by its own macros', async () => {
  const path = join(directory, 'renumbered.c');
  const source = readFileSync(guestSource('student.c'), 'utf8');
  writeFileSync(path, source.replace('THREAD_ACTIVE 1', 'THREAD_ACTIVE 2').replace('THREAD_EXIT 2', 'THREAD_EXIT 1'));
  const program = await compile(directory, ['-DQUANTUM_US=3000', path, guestSource('call_ohmthread_exit.s')]);
  const { findings, passed } = await judge(program, [], { switches: 80 });
  expect(findings).toEqual([]);
  expect(passed).toContain('ran-after-exit');
});

describe.each(['-O0', '-O2'])('student.c at %s', (level) => {
  test('passes every rule that a solution can show', async () => {
    const { findings, notApplied, outcome } = await check('student', '', { level, switches: 80 });
    expect(findings).toEqual([]);
    expect(notApplied.map(({ rule }) => rule)).toEqual(['deadlock']);
    expect(outcome).toBe('clean');
  });

  test.each([
    ['ONLY_THREE_REGISTERS', 'register-lost', /was preempted with r\w+=0x\w+ and resumed with .*thread \d's value/],
    ['NO_ARGUMENT', 'register-lost', /thread 2 started in count with rdi=0x\w+, thread 1's value, .* rdi=0x1 /],
    ['NO_ARGUMENT SLOW_START', 'register-lost', /thread 2 started in count with rdi=0x\w+, thread 1's value/],
    ['NO_FPU', 'fpu-lost', /xmm\d+=0x/],
    ['MISALIGNED', 'stack-misaligned', /thread 2 started in count/],
    ['ONE_STACK', 'stack-shared', /thread 3 and thread 2 .* same stack/],
    // Either of the two adders may be the first to return.
    [
      'NO_TRAMPOLINE',
      'retval-lost',
      /thread (4 returned 0x2a \(42\) from add, .* 0x3|5 returned 0x2a \(42\) from add, .* 0x7), its argument/,
    ],
    ['RUNS_ZOMBIES', 'ran-after-exit', /thread [45] exited at switch \d+ and got the CPU again/],
    ['SKIPS_THREAD', 'starved', /thread 3 is runnable but has never run/],
    ['ALL_EXIT', 'scheduler-stuck', /in (alarm_handler|can_run), student\.c:\d+, and every thread has exited/],
  ])('%s is found', async (fault, rule, message) => {
    const { findings, broken, outcome } = await check('student', fault, { level, until: rule });
    expect(broken.filter((found, index) => index === 0 || found !== 'crash')).toEqual([rule]);
    expect(findings[0]?.message).toMatch(message);
    expect(outcome).toBe('findings');
  });

  test('a scheduler that picks at random starves no thread', async () => {
    const { findings, passed } = await check('by-field', 'RANDOM', { level, switches: 100 });
    expect(findings).toEqual([]);
    expect(passed).toContain('register-lost');
  });
});

describe('other solutions', () => {
  const STACKS = ['stack-shared', 'stack-overflow', 'retval-lost', 'ran-after-exit'];
  test.each([
    ['by-field', '', ['register-lost', 'fpu-lost', ...STACKS]],
    ['by-field', 'RANDOM_START', ['register-lost']],
    ['by-field', 'STACKS_IN_MAIN', ['stack-shared']],
    ['by-field', 'SLOW_HANDLER', ['scheduler-stuck']],
    ['by-queue', '', STACKS],
    ['by-queue', 'MAPPED', STACKS],
    ['by-queue', 'EMBEDDED', STACKS],
  ])('%s %s is correct', async (guest, macros, applied) => {
    const { findings, passed } = await check(guest, macros, {
      switches: 50,
      untilPassed: macros === 'RANDOM_START' ? undefined : [...applied, 'bad-thread-exit'],
    });
    expect(findings).toEqual([]);
    expect(passed).toEqual(expect.arrayContaining(applied));
  });

  test.each([
    ['by-field', 'LOSES_R11', 'register-lost', /with r11=0x\w+ and resumed with r11=0x\w+, thread \d's value$/],
    ['by-field', 'LOSES_FLAGS', 'register-lost', /resumed with eflags=\[[A-Z ]*\], thread \d's value$/],
    ['by-field', 'RESTARTS', 'register-lost', /was preempted with rip=/],
    ['by-field', 'LOSES_XMM', 'fpu-lost', /with xmm\d+=/],
    ['by-field', 'LOSES_X87', 'fpu-lost', /with (st0|ftw)=/],
    ['by-field', 'ONE_SHOT', 'starved', /no tick came/],
    ['by-field', 'HANGS', 'scheduler-stuck', /in on_tick, by-field\.c/],
    ['by-field', 'HANGS MASKS_ALL', 'scheduler-stuck', /in on_tick, by-field\.c/],
    ['by-queue', 'HALF_SHARED', 'stack-shared', /stacks overlap/],
    ['by-queue', 'OVERRUNS', 'stack-overflow', /thread 4 was [\d,]+ bytes below .* 64 KiB, in descend/],
    ['by-queue', 'OVERRUNS EMBEDDED', 'stack-overflow', /thread 4 was [\d,]+ bytes below/],
    ['by-queue', 'RECURSES MAPPED', 'stack-overflow', /thread 4 .* 64 KiB, in descend/],
    ['by-queue', 'DROPS_THREAD', 'starved', /thread 2 is runnable but did not run again/],
    ['by-queue', 'NULL_POINTER', 'crash', /thread \d was ended by SIGSEGV in work, by-queue\.c:\d+$/],
  ])('%s %s is found', async (guest, macros, rule, evidence) => {
    const { findings } = await check(guest, macros, { until: rule });
    expect(findings[0]).toMatchObject({ rule, evidence: expect.stringMatching(evidence) });
  });

  // Which of the two shows first depends on how far a thread gets in its first slice.
  test('stacks that lie 2 KiB apart are found to overlap, if need be after an overflow', async () => {
    const { findings } = await check('by-field', 'CRAMPED', { until: 'stack-shared' });
    expect(findings.find(({ rule }) => rule !== 'stack-overflow')).toMatchObject({
      rule: 'stack-shared',
      evidence: expect.stringMatching(/stacks overlap/),
    });
  });

  test('a handler that never switches starves the threads', async () => {
    const sources = [guestSource('by-field.c'), guestSource('call_ohmthread_exit.s')];
    const program = await compile(directory, ['-DNEVER_SWITCHES', ...sources]);
    const { events, until, probe } = await watchLive(program, [], { exact: true });
    await until(() => ofType(events, 'tick').some(({ t }, index) => index > 110 && t > 1.5e6));
    await probe.close();
    const { findings } = checkTrace({ header: probe.header, events });
    expect(findings[0]).toMatchObject({ rule: 'starved', thread: 2, switch: 0 });
  });

  test('a crash is blamed on QEMU where it misaligns the handler, and elsewhere there is none', async () => {
    const { stdout } = await execa(findQemu(), ['--version']);
    const isAffected = /version (7\.2|8\.\d|9\.0)\./.test(stdout);
    const { findings } = await check('by-queue', 'PRINTS_FLOAT', { switches: 15 });
    const blame = expect.stringMatching(/SIGSEGV in scheduler.*the cause is QEMU.*not the program/);
    expect(findings.map(({ evidence }) => evidence)).toEqual(isAffected ? [blame] : []);
  });
});

describe('other runtimes', () => {
  test.each(['', 'table=threads turn=tid'])('one that leaves by swapcontext gets no finding %s', async (macros) => {
    const { findings, notApplied, state } = await check('by-swap', macros, { switches: 24 });
    expect(findings).toEqual([]);
    expect(state.seq).toBeGreaterThan(20);
    expect(notApplied.map(({ rule }) => rule)).toEqual(expect.arrayContaining(['retval-lost', 'deadlock']));
  });

  test('one that rewrites the signal frame has its registers judged, and its states by their macros', async () => {
    const sound = await check('by-queue', OTHER_NAMES, { switches: 20 });
    expect(sound.findings).toEqual([]);
    expect(sound.passed).toEqual(expect.arrayContaining(['register-lost', 'ran-after-exit']));
    expect((await check('by-field', `${OTHER_NAMES} LOSES_R11`, { until: 'register-lost' })).broken).toEqual([
      'register-lost',
    ]);
  });
});
