// Mistakes in preemptive libraries of several styles.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchDirectory } from '../helpers/programs.js';
import { traceText } from '../trace/helpers.js';
import { builderIn, EXITS, expectClean, findsEach, REGISTERS, STACKS, TICKS } from './mistakes.js';
import { checkJson, judge } from './run.js';

const directory = scratchDirectory();
const built = builderIn(directory);

describe('a library that switches by swapcontext', () => {
  const program = () => built('contexts.c');

  test.each(['fine', 'fine-with-flag'])('is clean when %s', async (variant) => {
    await expectClean(await program(), [variant], [...REGISTERS, ...STACKS, ...EXITS, ...TICKS, 'starved']);
  });

  findsEach(program, [
    [
      'returns-blocked',
      'tick-blocked',
      /blocked by sigprocmask in mask_ticks, .* called from try_something/,
      'sigprocmask',
    ],
    ['starts-blocked', 'tick-blocked', /swapcontext in reschedule, .* uc_sigmask/, 'swapcontext'],
    ['ticks-mid-switch', 'switch-interrupted', /in reschedule, .* current already named thread 3/, 'raise'],
    ['one-shot', 'starved', /it_interval/],
    ['skips-thread', 'starved', /thread 2 is runnable but has never run/],
    ['searches-too-little', 'scheduler-stuck', /spinning .* although thread 2 is ready/],
    ['runs-zombies', 'ran-after-exit', /thread 1 exited .* never put one back/],
    ['frees-own-stack', 'stack-freed', /by free in thread_exit/, 'free(current->stack)'],
    ['shares-stack', 'stack-shared', /thread 3 and thread 2 .* same stack/],
    ['shares-signal-stack', 'stack-shared', /signal stack.*SA_ONSTACK/],
    ['ss_sp-at-top', 'stack-overflow', /ss_sp that points at the wrong end of the 50,000 bytes/, 'makecontext'],
    ['ss_size-of-pointer', 'stack-overflow', /ss_size of only a few bytes for the 50,000 bytes/, 'makecontext'],
    ['overflows-briefly', 'stack-overflow', /thread 1 has written below .* 50,000 bytes, in descend/, 'descend'],
    ['overwrites-tcb', 'tcb-corrupted', /thread 3's TCB holds the state 0x78787878.* after thread 2/],
    ['returns', 'bad-thread-exit', /thread 1 returned from work with a uc_link of NULL/, 'makecontext'],
    [
      'loses-wakeup',
      'deadlock',
      /thread 0 \(main\) waits in thread_join, .* no thread is left to wake it/,
      'reschedule',
    ],
    ['locks-in-handler', 'scheduler-stuck', /lock in localtime_r, called in on_tick/, 'localtime_r'],
    ['resets-handler', 'crash', /SIGALRM.*reset to the default action.*signal\(\)/],
    [
      'starts-timer-early',
      'crash',
      /^after a write to address 0x0, .* in reschedule(?!.*\btid\b).*set-up/,
      'old->name',
    ],
  ]);
});

describe('a library with a scheduler of its own, whose states are plain numbers', () => {
  const program = () => built('queue.c');

  test('its trace is judged as the live run was', async () => {
    const { events, findings, notApplied } = await judge(await program(), ['fine'], { switches: 60 });
    const path = join(directory, 'numbered-states.trace');
    writeFileSync(path, traceText(events).replace('"exact":false', '"exact":true'));
    expect(await checkJson([path])).toMatchObject({ findings, notApplied });
  });

  test('a TCB that is freed and handed out again may be the current one', async () => {
    expect((await judge(await program(), ['fine-with-moving-tcbs'], { switches: 30 })).findings).toEqual([]);
  });

  test('a thread that is held back by its state is not starved', async () => {
    const { findings, state } = await judge(await program(), ['fine-with-one-held-back'], { switches: 60 });
    expect([findings, state.threads.size]).toEqual([[], 3]);
  });

  findsEach(program, [
    [
      'frees-queued-tcb',
      'tcb-corrupted',
      /current pointed at the TCB .* freed in schedule.* out of every queue/,
      'free(current)',
    ],
    ['never-enqueues', 'starved', /thread 2 is runnable but has never run/],
    ['no-first-expiry', 'starved', /SIGPROF has a handler, but no timer is set/],
    ['allocates-sizeof', 'stack-overflow', /ss_size that reaches beyond the 16 bytes/, 'makecontext'],
    // The scheduler's stack lies just below those of the threads, which is no overflow.
    ['drops-all', 'scheduler-stuck', /in schedule, .* although thread \d.* is ready/, '&first'],
  ]);
});

describe('a library whose kill takes effect on a later turn of the victim', () => {
  const program = () => built('kills.c');

  test.each(['fine', 'fine-without-a-second-mark', 'fine-at-a-cancellation-point'])(
    'is clean when %s',
    async (variant) => {
      await expectClean(await program(), [variant], EXITS);
    },
  );

  const requeued: Case = [
    'requeues-exited',
    'bad-thread-exit',
    /left the CPU to exit at switch \d+, and got it again.*ready queue/,
  ];
  findsEach(program, [
    // Both wait at the same place, so only the context that is loaded tells which of them goes on.
    ['shares-stack', 'stack-shared', /thread 3 and thread 2 .* same stack/],
    ['ignores-kill', 'ran-after-exit', /thread 1 was marked as ended by another and got the CPU again/],
    requeued,
  ]);
  findsEach(() => built('kills.c', '-O2', '-fno-optimize-sibling-calls'), [requeued]);
});

describe('a library that sets up its contexts by hand, and has an idle thread', () => {
  const program = () => built('by-hand.c');

  test.each(['fine', 'fine-with-late-one-shot', 'fine-with-early-unblock'])('is clean when %s', async (variant) => {
    const { findings, outcome, state } = await judge(await program(), [variant]);
    expect([findings, outcome, state.end]).toMatchObject([[], 'clean', { how: 'exit' }]);
  });

  test('a tick that is never let in is named, although no thread gets to run', async () => {
    const { exitCode, stderr } = await checkJson([await program(), '--duration', '0.3', '--', 'never-unblocks']);
    expect(stderr).toMatch(/SIGALRM is blocked, by sigprocmask in allow_ticks, .*\nA tick is waiting/);
    expect(exitCode).toBe(2);
  });

  findsEach(program, [
    ['loses-thread', 'starved', /thread 8 is runnable but has never run/],
    ['wakes-without-queueing', 'starved', /thread 2 is runnable but did not run again/],
    ['arms-once', 'starved', /thread 2 is runnable, but no tick came .* not set again/],
    ['starts-blocked', 'tick-blocked', /setcontext in dispatch, .* uc_sigmask/, 'setcontext'],
    ['forgets-flag', 'scheduler-stuck', /switches again at once in dispatch, .* second return/, 'setcontext'],
    ['requeues-exited', 'bad-thread-exit', /thread 1 .* left the CPU to exit at switch \d+, and got it again/],
  ]);
});

describe('a kernel with a table of processes, whose main becomes the idle process', () => {
  const program = () => built('kernel.c');

  test('is clean, and main is not starved', async () => {
    const { findings, notApplied, passed } = await judge(await program(), ['fine'], { switches: 120 });
    expect(findings).toEqual([]);
    expect(passed).toEqual(expect.arrayContaining(STACKS));
    expect(notApplied).toContainEqual({ rule: 'starved', reason: expect.stringContaining('may be the idle thread') });
  });

  test('a saved rsp is not taken for the bottom of the stack, whatever its name', async () => {
    const renamed = await built('kernel.c', '-Dprstkptr=stack', '-Dprstkbase=memory');
    const { findings, state } = await judge(renamed, ['fine'], { switches: 30 });
    expect(findings).toEqual([]);
    const sizes = [1, 2, 3].map((id) => state.threads.get(id)?.stack).map((at) => Number(at?.high) - Number(at?.low));
    expect(sizes).toEqual([32768, 32768, 32768]);
  });

  findsEach(program, [
    ['drops-process', 'starved', /thread 2 is runnable but did not run again/],
    ['newest-first', 'starved', /thread 1 is runnable but has never run/],
    ['overflows', 'stack-overflow', /thread 3 has written below .* 32 KiB, in descend/, 'descend'],
  ]);
});

describe('a kernel that keeps the running process in a table of CPUs', () => {
  const program = () => built('per-cpu.c');

  test('is clean', async () => {
    await expectClean(await program(), ['fine'], [...STACKS, ...EXITS, 'starved']);
  });

  findsEach(program, [
    ['first-fit', 'starved', /thread 1 is runnable but has never run/],
    ['runs-zombies', 'ran-after-exit', /exited at switch \d+ and got the CPU again/],
    ['runs-unmapped', 'stack-freed', /thread 0 got the CPU back after its stack had been freed, by munmap/, 'munmap'],
  ]);
});
