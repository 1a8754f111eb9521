// One mistake at a time, in libraries of several styles. Each guest is built once, and argv[1] names the mistake.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadTrace } from '../../src/index.js';
import { packagePath } from '../../src/paths.js';
import { ofType } from '../helpers/live.js';
import { compile, guestSource, scratchDirectory } from '../helpers/programs.js';
import { traceText } from '../trace/helpers.js';
import { checkJson, judge } from './run.js';

const directory = scratchDirectory();
const programs = new Map<string, Promise<string>>();

function built(source: string, ...flags: string[]) {
  const key = [source, ...flags].join(' ');
  const sources = [packagePath('test', 'check', 'guests', source)];
  if (source === 'frames.c') sources.push(guestSource('call_ohmthread_exit.s'));
  const compiler = source.endsWith('.cpp') ? 'g++' : 'gcc';
  programs.set(key, programs.get(key) ?? compile(directory, ['-U_FORTIFY_SOURCE', ...flags, ...sources], compiler));
  return programs.get(key) as Promise<string>;
}

/** The variant, the rule of the first finding, its message, and the text of its source line. */
type Case = [variant: string, rule: string, message: RegExp, line?: string];

function findsEach(program: () => Promise<string>, cases: Case[]) {
  test.each(cases.map(([variant, rule, message, line]) => ({ variant, rule, message, line })))(
    '$variant is $rule',
    async ({ variant, rule, message, line }) => {
      const { findings } = await judge(await program(), variant.split(' '), { until: rule });
      expect(findings[0]).toMatchObject({ rule, message: expect.stringMatching(message) });
      if (line) expect(findings[0]?.source?.text).toContain(line);
    },
  );
}

async function expectClean(program: string, args: string[], applied: string[]) {
  const { findings, passed, outcome } = await judge(program, args);
  expect(findings).toEqual([]);
  expect(passed).toEqual(expect.arrayContaining(applied));
  expect(outcome).toBe('clean');
}

const REGISTERS = ['register-lost', 'fpu-lost'];
const STACKS = ['stack-misaligned', 'stack-shared', 'stack-overflow', 'stack-freed'];
const EXITS = ['bad-thread-exit', 'ran-after-exit'];
const TICKS = ['tick-blocked', 'switch-interrupted', 'scheduler-stuck'];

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

test("a thread that is preempted at a function's first instruction does not start a new stack there", async () => {
  const { findings, state } = await judge(await built('entry-ticks.c'), [], { switches: 20 });
  expect(findings).toEqual([]);
  const { low, high } = state.threads.get(1).stack;
  expect(high - low).toBe(32768);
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

describe('a library in C++ that switches by siglongjmp', () => {
  const program = () => built('jumps.cpp', '-O2');

  test('is clean', async () => {
    await expectClean(await program(), ['fine'], [...REGISTERS, ...STACKS, ...EXITS, ...TICKS]);
  });

  findsEach(program, [
    ['forgets-mask', 'tick-blocked', /SIGVTALRM .* left by siglongjmp .*sigsetjmp\(env, 1\)/, 'siglongjmp'],
    ['blocks-everything', 'tick-blocked', /blocked by sigprocmask/, 'sigprocmask'],
    ['waits-in-kernel', 'starved', /counts only CPU time/, 'pause'],
    ['misaligns', 'stack-misaligned', /rsp % 16 is 0/],
    ['unmaps-own-stack', 'stack-freed', /by munmap/, 'munmap'],
    ['returns', 'bad-thread-exit', /returned from .*work to 0x0/],
    ['forgets-mangling', 'crash', /pointer mangling/, 'siglongjmp'],
  ]);

  findsEach(
    () => built('jumps.cpp', '-O1', '-D_FORTIFY_SOURCE=2'),
    [['fortified', 'crash', /_FORTIFY_SOURCE/, 'siglongjmp']],
  );
});

describe('a library that switches in its own assembly', () => {
  const program = () => built('assembly.c');

  test.each(['fine', 'fine-with-stub', 'fine-with-return-address'])(
    'is clean without a timer when %s',
    async (variant) => {
      await expectClean(await program(), [variant], [...REGISTERS, ...STACKS]);
    },
  );

  findsEach(program, [
    ['stays-blocked preemptive', 'tick-blocked', /left by switch_stack in yield/, 'switch_stack'],
    ['returns', 'bad-thread-exit', /returned from work to 0x0/],
    ['counts-in-words', 'crash', /multiple of the size of an allocated block .* char \*/, 'top[-2]'],
    ['stub-misaligns', 'stack-misaligned', /started in work .* rsp % 16 is 0/],
    ['zeroes-mxcsr', 'fpu-lost', /started with mxcsr=0x0, .* SIGFPE/],
    [
      'same-first-frame',
      'stack-shared',
      /switch_stack was to start a thread .* where thread 1 has started/,
      'switch_stack',
    ],
  ]);
  findsEach(
    () => built('assembly.c', '-DFORGETS_R14'),
    [['r14', 'register-lost', /let switch_stack save and restore r14,/]],
  );
  test('is clean with a timer, where the saved rsp is called `stack`', async () => {
    const renamed = await built('assembly.c', '-Dsp=stack');
    const { findings, state } = await judge(renamed, ['fine-with-stub', 'preemptive']);
    expect(findings.filter(({ rule }) => STACKS.includes(rule))).toEqual([]);
    expect(state.threads.get(2)?.stack?.source).toBe('pool');
  });

  findsEach(() => built('assembly.c', '-DFORGETS_MXCSR'), [['mxcsr', 'fpu-lost', /called switch_stack with mxcsr=/]]);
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

describe('a switch that goes on at a label of its own', () => {
  test('is clean, with its registers compared', async () => {
    await expectClean(await built('resume-label.c'), [], ['register-lost']);
  });

  findsEach(() => built('resume-label.c', '-DFORGETS_R13'), [['r13', 'register-lost', /save and restore r13/]]);
});

describe('a solution that rewrites the signal frame', () => {
  const program = () => built('frames.c');

  test.each(['fine', 'fine-with-stub'])('is clean when %s', async (variant) => {
    await expectClean(await program(), [variant], [...REGISTERS, ...STACKS, ...EXITS, ...TICKS, 'tcb-corrupted']);
  });

  findsEach(program, [
    ['pushes-into-red-zone', 'register-lost', /red zone/],
    ['always-writes-rdi', 'register-lost', /with rdi=/],
    ['no-room-for-frame', 'stack-overflow', /signal frame did not fit on thread 2's stack of 512 bytes/],
    ['small-stacks', 'stack-overflow', /signal frame of [\d,]+ bytes did not fit/],
    ['starts-near-bottom', 'stack-overflow', /started at the bottom of its stack, the 50,000 bytes/, 'malloc'],
    ['starts-at-bottom', 'stack-overflow', /started at the bottom of its stack, the 50,000 bytes/, 'malloc'],
    ['counts-in-words', 'stack-overflow', /far above its stack, .* char \*/, 'malloc'],
    ['frees-own-stack', 'stack-freed', /by free in ohmthread_exit/, 'free('],
    ['frees-after-many', 'stack-freed', /thread 2's stack was freed while it stood on it/],
    ['ids-from-1', 'tcb-corrupted', /main's registers in TCB 1/],
    ['returns-to-null', 'bad-thread-exit', /returned from work to 0x0.*call_ohmthread_exit/],
    ['exit-returns', 'bad-thread-exit', /ohmthread_exit returned/],
    ['exit-returns-to-loop', 'bad-thread-exit', /ohmthread_exit returned/],
    ['skips-main', 'starved', /thread 1 \(main\) is runnable/],
  ]);

  test('main is not taken for thread 1 by a look at it before any thread exists', async () => {
    const { findings, state } = await judge(await program(), ['fine-without-main-and-slow'], { switches: 6 });
    expect([findings, state.threads.get(1)?.name]).toEqual([[], 'work']);
  });

  test('names the line that writes a wrong register', async () => {
    const { findings } = await judge(await program(), ['always-writes-rdi']);
    expect(findings[0]).toMatchObject({
      rule: 'register-lost',
      source: { text: expect.stringContaining('always_rdi') },
    });
    expect(findings[0]?.beyondExercise).toBeUndefined();
  });

  test('one that saves three registers is told that the findings go beyond the exercise', async () => {
    const { findings, broken } = await judge(await program(), ['three-registers'], { switches: 8 });
    expect(broken).toEqual(REGISTERS);
    for (const finding of findings)
      expect(finding).toMatchObject({ beyondExercise: true, cure: expect.stringContaining('beyond') });
  });

  test('a shared errno is advice, and leaves the run clean', async () => {
    const { advice, outcome } = await judge(await program(), ['shares-errno']);
    expect(advice).toContainEqual(expect.objectContaining({ rule: 'shared-errno' }));
    expect(outcome).toBe('clean');
    expect((await judge(await program(), ['fine'])).advice).toEqual([]);
  });

  test('the upper halves of the AVX registers are owed too, where QEMU has them', async () => {
    const { findings, events } = await judge(await program(), ['forgets-avx']);
    const hasAvx = ofType(events, 'switch').some(({ pass }) => pass?.interrupted.fpu?.ymm7h !== undefined);
    expect(findings[0]?.message ?? 'no AVX').toMatch(hasAvx ? /ymm7h=.*xsave/ : /no AVX/);
  });

  test('each stack has the bounds of its block, and its deepest use', async () => {
    const { state } = await judge(await program(), ['fine'], { switches: 10 });
    const { stack, stackUsed } = state.threads.get(3) ?? {};
    expect([Number(stack?.high) - Number(stack?.low), stack?.source]).toEqual([50_000, 'heap']);
    // rsp stays within a few words of the top, and the signal frames below it show only in the memory.
    expect(stackUsed).toBeGreaterThan(1000);
    expect(stackUsed).toBeLessThan(16_000);
  });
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

describe('small stacks that adjoin', () => {
  const program = () => built('small-stacks.c');

  test('are clean, although a neighbour and a handler call the library just below each', async () => {
    const { findings, passed } = await judge(await program(), ['fine'], { switches: 60 });
    expect(findings).toEqual([]);
    expect(passed).toContain('stack-overflow');
  });

  findsEach(program, [
    ['leaps', 'stack-overflow', /has written below the bottom of its stack of 8 KiB, in format_long_line/, 'snprintf'],
    ['recurses-into-own-guard', 'stack-overflow', /crashed at the bottom of its stack of 32 KiB, in descend/],
    ['leaps-onto-guard', 'stack-overflow', /crashed .* below the bottom of its stack of 8 KiB, in format_long_line/],
  ]);

  findsEach(
    () => built('heap-table.c', '-O0'),
    [['prints-on-tiny-stack', 'stack-overflow', /its stack of 1 KiB|'s stack of 1 KiB/]],
  );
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

describe('a handler that resumes a signal frame with setcontext', () => {
  findsEach(() => built('signal-context.c'), [['r10', 'register-lost', /resumed by setcontext/]]);
});
