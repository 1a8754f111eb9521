import * as ohmscope from 'ohmscope';
import 'ohmscope/vitest';
import { describe, expect, test } from 'vitest';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { ofType, printed } from '../helpers/live.js';
import { STUDENT } from '../helpers/programs.js';
import { guest, storyOf } from './helpers.js';

const { record } = ohmscope;
const runs = 200;

/** The tests run side by side already. */
const explore = (program, options) => ohmscope.explore(program, { jobs: 1, ...options });
const ending = (mode: string, options = {}) => explore(guest('endings.c'), { args: [mode], runs: 40, ...options });

describe.concurrent('a race is found, shrunk and told', () => {
  test('locks in opposite orders', async () => {
    const result = await explore(guest('lock-order.c'), { runs });
    expect(result.failure).toMatchObject({ kind: 'deadlock', isUndisturbed: false });
    expect(result.failure.schedule.ticks).toEqual([{ step: expect.any(Number), thread: 2, at: 'lock-order.c:13' }]);
    expect(storyOf(result)).toEqual([
      'Thread 2 locks `giro.lock` (lock-order.c:12).',
      'Tick.',
      'Thread 3 locks `savings.lock` (lock-order.c:12).',
      'Thread 3 waits for `giro.lock` (lock-order.c:13).',
      'Thread 2 waits for `savings.lock` (lock-order.c:13).',
      'Now every thread is blocked.',
    ]);
  });

  test('a tick inside x++', async () => {
    expect(storyOf(await explore(guest('increment.c'), { runs, sameOutput: true }))).toEqual([
      'Thread 2 reads `total` (increment.c:8).',
      'Tick.',
      'Thread 3 writes it (increment.c:8).',
      "Thread 2 writes it (increment.c:8), and thread 3's update is lost.",
      'Line 1 of the output is "lost 1000000" instead of "lost 0".',
    ]);
  });

  test('twenty threads that must all be held back, and the replay of that under QEMU', async () => {
    const result = await explore(guest('half-set-up.c'), { runs });
    expect(result.failure.schedule.ticks).toHaveLength(20);
    expect(storyOf(result).length).toBeLessThan(12);
    expect(storyOf(result).at(-1)).toBe('In thread 22, the assertion `width == 80` fails (half-set-up.c:20).');

    const { schedule } = result.failure;
    const { events } = await record(guest('half-set-up.c'), { schedule });
    expect(events.at(-1)).toMatchObject({ how: 'signal', signal: 'SIGABRT' });
    expect(printed(events)).toContain('width == 80');
    const preemptions = ofType(events, 'switch').filter(({ reason }) => reason === 'timer');
    expect(ofType(events, 'scheduled').map(({ t }) => t)).toEqual(preemptions.map(({ t }) => t));
    expect(preemptions.map(({ from }) => from)).toEqual(schedule.ticks.map(({ thread }) => thread));
  });

  test('after sleeps that would end together on a real computer', async () => {
    const { failure } = await explore(guest('after-a-sleep.c'), { runs });
    expect(failure.message).toBe('the assertion `count == 2` fails');
    expect(failure.schedule.delay).toBeUndefined();
    expect(failure.schedule.ticks).toHaveLength(1);
  });

  test('at the end of a long computation', async () => {
    const result = await explore(guest('partial-sums.c'), { runs: 30 });
    expect(storyOf(result).slice(0, 2)).toEqual(['Thread 2 reads `total` (partial-sums.c:18).', 'Tick.']);
  });

  test('if for while', async () => {
    const { failure } = await explore(guest('if-for-while.c'), { runs });
    expect(failure.message).toBe('the assertion `letters > 0` fails');
    expect(failure.schedule.ticks).toHaveLength(1);
  });

  test.each([
    ['RACY_SPAWN', 'spawn'],
    ['RACY_LOCK', 'acquire'],
    ['RACY_YIELD', 'yield'],
  ])("a scheduler's own, with %s", async (macro, name) => {
    const result = await explore(guest('own-library.c'), { runs, defines: [macro] });
    const ticks = storyOf(result).filter((line) => line.endsWith('where it is not blocked.'));
    expect(ticks).toEqual([expect.stringContaining(`\`${name}\``)]);
  });

  test("in C++, at the program's own lines", async () => {
    expect(storyOf(await explore(guest('heap-account.cpp'), { runs })).slice(0, 4)).toEqual([
      'Thread 2 reads `account->balance` (heap-account.cpp:16).',
      'Tick.',
      'Thread 3 writes it (heap-account.cpp:17).',
      "Thread 2 writes it (heap-account.cpp:17), and thread 3's update is lost.",
    ]);
  });

  test('the example, as the manual shows it', async () => {
    expect(storyOf(await explore('lost-update', { runs, sameOutput: true }))[0]).toMatch(/reads `balance`/);
  });
});

describe.concurrent('a correct program survives', () => {
  test.each(['lock-order.c', 'if-for-while.c', 'own-library.c', 'partial-sums.c'])('%s', async (name) => {
    const result = await explore(guest(name), { runs: 100, defines: ['FIXED'] });
    expect(result).toMatchObject({ failure: undefined, schedules: 100, status: 0, unfinished: 0, unrepeatable: 0 });
    expect(result.places).toBeGreaterThan(5);
  });

  test.each(['interval', 'one-shot', 'posix'])('a library in assembly, with the %s timer', async (timer) => {
    const result = await explore(guest('any-timer.c'), { args: [timer], runs: 20, sameOutput: true });
    expect(result).toMatchObject({ failure: undefined, status: 0, isEndless: false, unfinished: 0 });
  });

  test('threads that spin for whole quanta are no hang', async () => {
    expect(await ending('convoy')).toMatchObject({ failure: undefined, schedules: 40 });
  });

  test('a program that yields for ever', async () => {
    expect(await ending('endless-yields', { runs: 4 })).toMatchObject({ failure: undefined, isEndless: true });
  });

  test('a solution of the exercise that never ends', async () => {
    const result = await explore(STUDENT, { args: ['1000000000'], runs: 20 });
    expect(result).toMatchObject({ failure: undefined, isEndless: true, schedules: 20 });
  });
});

describe.concurrent('kinds of failure', () => {
  test.each([
    ['crash', 'the program dies of SIGSEGV'],
    ['status', 'the program exits with status 3 instead of 0'],
    ['hang', 'the program never ends, although every thread gets its turns'],
  ])('%s', async (kind, message) => {
    const { failure } = await ending(kind);
    expect(failure).toMatchObject({ kind, message });
    expect(failure.schedule.ticks).toHaveLength(1);
  });

  test.each(['yields', 'counts-attempts'])('a hang in which each thread %s', async (mode) => {
    expect((await ending(mode)).failure).toMatchObject({ kind: 'hang', isUndisturbed: false });
  });

  test('a hang that only some other schedule avoids', async () => {
    expect((await ending('first-hangs')).failure).toMatchObject({ kind: 'hang', isUndisturbed: true });
  });

  test('one that needs no tick', async () => {
    expect(await ending('always')).toMatchObject({ schedules: 0, failure: { kind: 'crash', isUndisturbed: true } });
  });

  test('other output counts only when asked', async () => {
    expect((await ending('escape')).failure).toBeUndefined();
    expect((await ending('escape', { sameOutput: true })).failure.kind).toBe('output');
  });

  test('output that changes by itself is not blamed on a schedule', async () => {
    await expect(ending('pid', { sameOutput: true })).rejects.toThrow(
      /differs between two runs with the same schedule/,
    );
  });

  test('a flood of output is cut off, and counted', async () => {
    const { failure, unfinished } = await ending('flood', { runs: 8 });
    expect(failure?.kind === 'hang' || unfinished > 0).toBe(true);
  });
});

test.concurrent('the result does not depend on the number of cores, or on QEMU', async () => {
  const [alone, ...others] = await Promise.all(
    [{ jobs: 1 }, { jobs: 3 }, { qemu: findQemu() }].map((options) =>
      explore(guest('lock-order.c'), { seed: 5, ...options }),
    ),
  );
  for (const { schedules, failure } of others) {
    expect([schedules, failure.schedule]).toEqual([alone.schedules, alone.failure.schedule]);
  }
});

test.concurrent('the matcher tells the story', async () => {
  await expect(guest('lock-order.c')).toSurviveSchedules(20, { defines: ['FIXED'] });
  await expect(expect(guest('lock-order.c')).toSurviveSchedules(5000)).rejects.toThrow(
    /to survive 5,000 schedules[\s\S]*Thread 2 locks `giro.lock`/,
  );
});
