// Mistakes in who runs next, in libraries whose threads yield or wait.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadTrace } from '../../src/index.js';
import { packagePath } from '../../src/paths.js';
import { ofType } from '../helpers/live.js';
import { scratchDirectory } from '../helpers/programs.js';
import { traceText } from '../trace/helpers.js';
import { builderIn, EXITS, expectClean, findsEach, STACKS } from './mistakes.js';
import { judge } from './run.js';

const directory = scratchDirectory();
const built = builderIn(directory);

describe('a cooperative library whose states are macros', () => {
  const program = () => built('dispatcher.c');
  const withoutSources = () => built('dispatcher.c', `-fdebug-prefix-map=${packagePath('test')}=${directory}/gone`);

  test('is clean, and its trace has the names', async () => {
    const { findings, passed, events } = await judge(await program(), ['fine']);
    expect(findings).toEqual([]);
    expect(passed).toEqual(expect.arrayContaining(['starved', 'ran-after-exit', 'tcb-corrupted']));
    const path = join(directory, 'macro-states.trace');
    writeFileSync(path, traceText(events));
    const constants = { 0: 'PRONTA', 1: 'EXECUTANDO', 2: 'SUSPENSA', 3: 'TERMINADA' };
    expect((await loadTrace(path)).runtime.fields).toContainEqual({ name: 'estado', type: 'short', constants });
  });

  test('without its sources, the rules that need states are not applied', async () => {
    const { findings, notApplied } = await judge(await withoutSources(), ['enqueues-zombie']);
    expect(findings).toEqual([]);
    expect(notApplied.map(({ rule }) => rule)).toEqual(expect.arrayContaining(['starved', 'ran-after-exit']));
  });

  findsEach(program, [
    ['wakes-without-enqueueing', 'starved', /thread 1 is runnable but did not run again/],
    ['enqueues-zombie', 'ran-after-exit', /thread 1 exited at switch \d+ and got the CPU again/],
    ['never-unlocks', 'deadlock', /thread 2 waits in mutex_lock, .* thread 3 waits in mutex_lock/, 'while (*owner)'],
    ['gives-up', 'deadlock', /thread 1 waits in sem_down, .* no thread is left to wake them/],
  ]);

  test('a dispatcher that gives up has a deadlock without states too', async () => {
    expect((await judge(await withoutSources(), ['gives-up'])).broken).toEqual(['deadlock']);
  });

  test('workers that still wait for work at the end are no deadlock', async () => {
    await expectClean(await program(), ['fine-with-idle-workers'], STACKS);
  });
});

describe('a library whose join yields in a loop', () => {
  const program = () => built('spin-join.c');

  test('is clean', async () => {
    await expectClean(await program(), ['fine'], [...STACKS, ...EXITS, 'starved']);
  });

  test('its scheduler is no thread, although main is picked again and again before there is another', async () => {
    const { findings, state } = await judge(await program(), ['fine-after-yielding-alone']);
    expect(findings).toEqual([]);
    expect(state.runtime?.current).toBe('current');
    expect([...state.threads.values()].map(({ name }) => name)).toEqual(['main', 'start', 'start', 'start']);
  });

  findsEach(program, [
    ['picks-yielder-again', 'starved', /thread 1 .* never run: thread 0 \(main\) yielded [\d,]+ times in a row/],
    ['ends-sleep-without-enqueueing', 'starved', /thread 3 is runnable but did not run again/],
    ['never-wakes', 'deadlock', /thread 0 \(main\) spins in thread_join, .* thread 1 waits in event_wait/],
    ['frees-queued-thread', 'stack-freed', /thread 1 got the CPU back .* by free in kill_without_dequeueing/],
    ['returns-unmarked', 'ran-after-exit', /thread 2 returned from work to its uc_link/, 'makecontext'],
  ]);
});

describe('a preemptive library with spin locks', () => {
  const program = () => built('spin-locks.c', '-O2');

  test('threads that are always found in a lock, but get out of it, are in no deadlock', async () => {
    const { findings, events } = await judge(await program(), ['fine-passing-a-token'], { switches: 90 });
    expect(findings).toEqual([]);
    const [suspected, cleared] = ofType(events, 'spinning');
    expect([suspected.waits.length, cleared.waits.length]).toEqual([3, 0]);
  });

  test('neither are threads that work in a function that is named like a lock', async () => {
    const { findings } = await judge(await program(), ['fine-in-a-function-named-like-a-lock'], { switches: 280 });
    expect(findings).toEqual([]);
  });

  findsEach(program, [
    ['locks-in-both-orders', 'deadlock', /\(main\) spins in spin_join, .* thread 2 spins in spin_lock/, 'while'],
  ]);
});

describe('fibers that main runs from a queue', () => {
  const program = () => built('event-loop.cpp');

  test.each(['fine-with-one-started-late', 'fine-as-generators'])('are clean when %s', async (variant) => {
    await expectClean(await program(), [variant], STACKS);
  });

  findsEach(program, [
    ['queues-second', 'starved', /thread \d is runnable but has never run/],
    ['never-sends', 'deadlock', /thread 1 waits in \w+, .* no thread is left to wake them/],
    ['never-sends-and-pauses', 'deadlock', /no thread is left to wake them/],
  ]);
});

describe.each(['-O0', '-O2'])(
  'a library with its table on the heap and a chain of return addresses, at %s',
  (level) => {
    const program = () => built('heap-table.c', level);

    test('is clean when fine', async () => {
      await expectClean(await program(), ['fine'], ['register-lost', ...STACKS, ...EXITS]);
    });

    findsEach(program, [
      ['skips-last', 'starved', /thread 3 is runnable but has never run/],
      ['chain-ends-early', 'bad-thread-exit', /thread 1 returned from work, and .* has returned as well, to 0x0/],
      ['revives', 'bad-thread-exit', /thread 1 returned from work, .* must not be picked again/],
    ]);
  },
);

describe.each(['idle_thread', 'kernel_thread'])('a main that is kept in %s for when no other can run', (name) => {
  test('does not starve', async () => {
    const { findings, events } = await judge(await built('main-as-idle.c', `-DSPARE=${name}`), []);
    expect(findings).toEqual([]);
    expect(ofType(events, 'idle-thread')).toMatchObject([{ thread: 0, variable: name }]);
  });
});

test('a main that is passed over starves if nothing says that it is the idle thread', async () => {
  const { findings } = await judge(await built('main-as-idle.c', '-DSPARE=first_thread'), []);
  expect(findings).toMatchObject([{ rule: 'starved', thread: 0 }]);
});

test('coroutines that are copied out of one stack, which lies in their scheduler, are clean', async () => {
  const { findings, passed, state } = await judge(await built('copied-stacks.c'), []);
  expect(findings).toEqual([]);
  expect(passed).toContain('stack-overflow');
  expect(state.runtime).toMatchObject({ current: 'S->running', threads: 'S->co' });
});

test('coroutines that main resumes by hand and then leaves, with a status of its own, are in no deadlock', async () => {
  const { findings, state } = await judge(await built('copied-stacks.c'), ['leaves-early']);
  expect([findings, state.end?.status]).toEqual([[], 3]);
});

describe.each(['-UON_HEAP', '-DON_HEAP'])('a table with spare slots that look ready, built with %s', (flag) => {
  const program = () => built('spare-slots.c', flag);

  test('is clean when fine', async () => {
    const { findings, outcome } = await judge(await program(), ['fine'], { switches: 180 });
    expect([findings, outcome]).toEqual([[], 'clean']);
  });

  test('only the thread that is left out starves', async () => {
    const { findings } = await judge(await program(), ['skips-last'], { switches: 180 });
    expect(findings.map(({ rule, thread }) => [rule, thread])).toEqual([['starved', 5]]);
  });
});

describe.each(['-DBY_CONTEXT', '-UBY_CONTEXT'])('a main that keeps its slot and is never resumed, with %s', (flag) => {
  const program = () => built('parked-main.c', flag);

  test('is thread 0, and does not starve', async () => {
    const { findings, passed, events } = await judge(await program(), ['fine']);
    expect(findings).toEqual([]);
    expect(passed).toContain('starved');
    expect(
      ofType(events, 'spawn')
        .map(({ thread }) => thread)
        .sort(),
    ).toEqual([0, 1, 2, 3]);
    expect(ofType(events, 'switch')[0]).toMatchObject({ from: 0, to: 1 });
  });

  findsEach(program, [['stays-running', 'starved', /^thread 2 is runnable but did not run again/]]);
});

test('a first frame that is a word off is not taken for a stack that two threads share', async () => {
  expect((await judge(await built('parked-main.c'), ['frame-off'])).broken).toEqual(['crash']);
});
