// Mistakes with registers and stacks, in solutions and in libraries that make their own switch.
import { describe, expect, test } from 'vitest';
import { ofType } from '../helpers/live.js';
import { scratchDirectory } from '../helpers/programs.js';
import { builderIn, EXITS, expectClean, findsEach, REGISTERS, STACKS, TICKS } from './mistakes.js';
import { judge } from './run.js';

const built = builderIn(scratchDirectory());

test("a thread that is preempted at a function's first instruction does not start a new stack there", async () => {
  const { findings, state } = await judge(await built('entry-ticks.c'), [], { switches: 20 });
  expect(findings).toEqual([]);
  const { low, high } = state.threads.get(1).stack;
  expect(high - low).toBe(32768);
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

describe('a handler that resumes a signal frame with setcontext', () => {
  findsEach(() => built('signal-context.c'), [['r10', 'register-lost', /resumed by setcontext/]]);
});
