// Libraries that switch in unusual ways are followed with no options.
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import { record } from '../../src/index.js';
import { recordRun } from '../../src/session/record.js';
import '../../src/vitest/index.js';
import { judge } from '../check/run.js';
import { ofType, printed, switchesPrinted, switchesSeen, watchLive } from '../helpers/live.js';
import { compile, guestSource, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { finalNames, foreign, namesOfPrinters, switchesByName, turnsSeen } from './following.js';

const directory = scratchDirectory();
const eventsOf = async (name, flags = '', options = {}) =>
  (await recordRun({ program: await foreign(directory, name, flags), ...options })).events;
const currentOf = (events) => ofType(events, 'runtime').at(-1)?.current;
const linesOf = (events) => printed(events).trim().split('\n');

async function withLibrary(name, ...libraryFlags) {
  const library = join(directory, `lib${name}.so`);
  await execa('gcc', [...libraryFlags, '-DLIBRARY', '-shared', '-fPIC', guestSource(`foreign/${name}`), '-o', library]);
  return eventsOf(name, library);
}

describe.concurrent('the switches are the turns that the threads print', () => {
  test.each([
    ['generators.c', '-O0', 'running'],
    ['generators.c', '-O2 -DRESTORES', 'running'],
    ['generators.c', '-O0 -DRESTORES -DNESTED -Drunning=fiber', 'fiber'],
    ['generators.c', '-O0 -DSTALE -DSTORAGE=__thread', 'running'],
    ['go-macro.c', '-O0', 'running'],
    ['go-macro.c', '-O2', 'running'],
    ['go-macro.c', '-O2 -DBY_ARRAY -fno-stack-clash-protection', 'running'],
    ['code-in-data.c', '-O2', 'active'],
    ['function-objects.cpp', '-O0', 'current'],
    ['function-objects.cpp', '-O2', 'current'],
    ['function-objects.cpp', '-O0 -DNO_CURRENT', undefined],
    ['lingering.c', '-O0', 'current'],
    ['one-stack.c', '-O0', 'active'],
    ['one-stack.c', '-O2', 'active'],
    ['late-current.c', '-O0 -DNUMBERED', 'current'],
    ['late-current.c', '-O0', 'current'],
    ['flag.c', '-O0', undefined],
    ['flag.c', '-O0 -DDUET_ROUNDS=100', undefined],
    ['flag.c', '-O2 -DPOINTER', 'on_stage'],
    ['trampoline.c', '-O0', undefined],
    ['trampoline.c', '-O1', undefined],
    ['trampoline.c', '-O0 -DBY_POINTER', undefined],
    ['inline.c', '-O0', 'active'],
    ['inline.c', '-O0 -DBY_FRAME', 'active'],
    ['inline.c', '-O2 -DON_ARRIVAL -static', 'active'],
  ])('%s %s', async (name, flags, current) => {
    const events = await eventsOf(name, flags);
    expect(currentOf(events)).toBe(current);
    expect(linesOf(events).length).toBeGreaterThan(12);
    expect(turnsSeen(events)).toEqual(linesOf(events));
  });

  test('a TCB that the variable names only on the way back to main is no further thread', async () => {
    expect(finalNames(await eventsOf('late-main.c'))).toEqual(['main', 'red', 'green', 'blue']);
  });

  test('threads that share one stack by design get no finding', async () => {
    const { findings, passed } = await judge(await foreign(directory, 'one-stack.c', '-O2'), []);
    expect(findings).toEqual([]);
    expect(passed).toContain('register-lost');
  });

  test('a shared library whose current thread is thread-local', async () => {
    const events = await withLibrary('tls-library.c', '-g');
    expect(currentOf(events)).toBe('loom.active');
    expect(turnsSeen(events)).toEqual(linesOf(events));
  });
});

describe.concurrent('other ways to switch', () => {
  const backAndForth = (times) => Array.from({ length: times }, () => ['main>echo', 'echo>main']).flat();

  test.each([
    ['assembly-switch.c', '-O0'],
    ['assembly-switch.c', '-O2 -no-pie'],
    ['inherited-rbp.c', '-O0'],
  ])('%s %s', async (name, flags) => {
    expect(switchesByName(await eventsOf(name, flags))).toEqual(backAndForth(5));
  });

  test('a library without debug information', async () => {
    expect(switchesByName(await withLibrary('library-without-g.c'))).toEqual(backAndForth(3));
  });

  test('a variable that only names each new thread is not taken for the current one', async () => {
    const events = await eventsOf('code-in-data.c', '-DNO_CURRENT');
    expect(currentOf(events)).toBeUndefined();
    expect(turnsSeen(events).slice(4)).toEqual(linesOf(events));
  });

  test.each(['steps', 'current_step'])('nor is one that counts, such as %s', async (name) => {
    const events = await eventsOf('step-counter.c', `-DCOUNTER=${name}`);
    expect(currentOf(events)).toBeUndefined();
    expect(switchesPrinted(events)).toHaveLength(20);
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  });

  test('nor one that counts the living threads', async () => {
    const events = await eventsOf('headcount.c');
    expect(currentOf(events)).toBeUndefined();
    expect(linesOf(events)).toHaveLength(8);
    expect(turnsSeen(events)).toEqual(linesOf(events));
  });

  test('nor the newest or the previous of two threads', async () => {
    const events = await eventsOf('lookalikes.c');
    expect(currentOf(events)).toBeUndefined();
    expect(switchesByName(events)).toEqual(backAndForth(5));
  });

  test("nor a member of one thread's TCB, whatever its name", async () => {
    const events = await eventsOf('page-tcbs.c');
    expect(currentOf(events)).toBeUndefined();
    expect(linesOf(events)).toHaveLength(21);
    expect(turnsSeen(events)).toEqual(linesOf(events));
  });

  test('a stack has its bounds although its thread starts with rsp at the very end', async () => {
    const program = await foreign(directory, 'page-tcbs.c');
    expect((await judge(program, [])).findings).toEqual([]);
    const { findings } = await judge(program, ['overflows']);
    expect(findings[0]).toMatchObject({ rule: 'stack-overflow', message: expect.stringMatching(/16 KiB, in recurse/) });
  });

  test('a routine with labels, between coroutines that differ only in where they are saved', async () => {
    const events = await eventsOf('labelled.c');
    expect(switchesPrinted(events)).toHaveLength(16);
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  });

  test.each(['-O0', '-O2'])('routines that share their halves, or call a helper on arrival, at %s', async (level) => {
    const events = await eventsOf('shared-halves.c', level);
    expect(turnsSeen(events)).toEqual(linesOf(events));
    expect(ofType(events, 'runtime').at(-1)?.sees.allSwitches).toBe(true);
  });

  test.each(['-O0', '-O2'])(
    'a stack that is cut out of main and used again is named after its job, at %s',
    async (level) => {
      const events = await eventsOf('carved-stacks.c', `${level} -D_FORTIFY_SOURCE=0`);
      expect(linesOf(events)).toEqual(['knit', 'purl', 'knit', 'purl', 'darn', 'knit', 'darn', 'knit']);
      expect(namesOfPrinters(events)).toEqual(linesOf(events));
    },
  );

  test.each(['-O0', '-O2'])('threads that start in a handler on a signal stack, at %s', async (level) => {
    const events = await eventsOf('signal-stack.c', `${level} -D_FORTIFY_SOURCE=0`);
    expect(linesOf(events)).toHaveLength(17);
    expect(turnsSeen(events)).toEqual(linesOf(events));
    expect(switchesSeen(events).slice(0, 4)).toEqual(['10>11', '11>12', '12>13', '13>10']);
    const { current, signal } = ofType(events, 'runtime').at(-1);
    expect([current, signal]).toEqual(['front->item', undefined]);
  });

  test('the stops for switches do not use up the periods of the timer', async () => {
    const flags = '-D_FORTIFY_SOURCE=0 -DQUANTUM_US=5000';
    const switches = ofType(await eventsOf('signal-stack.c', flags, { switches: 100 }), 'switch');
    expect(switches.map(({ to }) => to)).toEqual(switches.map((_, index) => 10 + ((index + 1) % 4)));
    const preemptions = switches.filter(({ reason }) => reason === 'timer').length;
    expect(preemptions).toBeGreaterThan(0);
    expect(switches.at(-1).t / preemptions).toBeGreaterThan(2500);
  });

  test('a return through uc_link is an exit', async () => {
    const events = await eventsOf('generators.c');
    expect(ofType(events, 'switch').flatMap(({ from, reason }) => (reason === 'exit' ? from : []))).toEqual([1, 2]);
  });

  test('coroutines on one copied stack stay apart', async () => {
    expect(finalNames(await eventsOf('copied-stacks.c'))).toEqual(['main', 'ping', 'pong']);
  });

  test.each(['-O0', '-O2'])('also when they all run one function and switch in assembly, at %s', async (level) => {
    const events = await eventsOf('shared-stack.c', level, { exact: true });
    const resumed = ofType(events, 'switch').flatMap(({ to }) => (to === 0 ? [] : `${to}`));
    expect(resumed).toEqual(linesOf(events));
    expect(ofType(events, 'resume').some(({ copiedBack }) => copiedBack)).toBe(true);
  });

  test('nested ticks make up no switch', async () => {
    const events = await eventsOf('nested-tick.c');
    const seen = switchesSeen(events);
    expect(seen).toEqual(seen.map((_, index) => `${index % 4}>${(index + 1) % 4}`));
    // The timer runs on while the program prints.
    expect(seen.length).toBeGreaterThanOrEqual(Number.parseInt(printed(events), 10));
    expect(seen.slice(0, 40)).toHaveLength(40);
  });

  test("a scheduler's own stack is no thread, although only one switch ever happens", async () => {
    const events = await eventsOf('scheduler-stack.c', '', { switches: 1 });
    expect(currentOf(events)).toBe('current');
    expect(switchesByName(events)).toEqual(['main>busy']);
    expect(ofType(events, 'note').map(({ code }) => code)).not.toContain('no-threads');
  });

  test.each(['', '-DRAISED'])(
    'a tick that was pending before our stop still arrives inside the switch %s',
    async (flags) => {
      expect((await eventsOf('open-context.c', flags)).at(-1)).toMatchObject({ how: 'exit', status: 3 });
    },
  );

  test('a switch that was not seen is said to be, where it shows', async () => {
    const events = await eventsOf('generated-switch.c');
    const note = events.findIndex((event) => event.type === 'note' && event.code === 'switches-missed');
    expect(events[note]).toMatchObject({ text: expect.stringContaining('before switch 1') });
    expect(note).toBeLessThan(events.findIndex(({ type }) => type === 'switch'));
    expect(ofType(events, 'runtime').at(-1)?.sees.allSwitches).toBe(false);
  });
});

describe.concurrent('in exact mode, a thread is resumed with the registers that it was suspended with', () => {
  test.each([
    ['ring.c', '-O0', ['call swapcontext', 'signal']],
    ['jump.cpp', '-O2 -D_FORTIFY_SOURCE=0', ['call sigsetjmp', 'signal']],
    ['swtch.c', '-O0', ['call swap_stacks', 'signal']],
  ])('%s %s', async (name, flags, means) => {
    const events = await eventsOf(name, flags, { exact: true });
    const suspensions = new Map(ofType(events, 'suspend').map((event) => [event.id, event]));
    const pairs = ofType(events, 'resume').flatMap((resume) =>
      resume.id ? { resume, suspend: suspensions.get(resume.id) } : [],
    );
    const kinds = pairs.map(({ suspend }) => [suspend.by, suspend.function].filter(Boolean).join(' '));
    expect([...new Set(kinds)].sort()).toEqual(means);
    for (const { resume, suspend } of pairs) {
      const { rip, rsp, rbx, rbp, r12, r15 } = suspend.context.regs;
      expect(resume).toMatchObject({ thread: suspend.thread, context: { regs: { rip, rsp, rbx, rbp, r12, r15 } } });
    }
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  });
});

describe.concurrent('the exercise before part f, where main is no thread', () => {
  test.each([
    ['separate arrays', '-DARRAYS'],
    ['TCBs from slot 1', '-DFIRST=1'],
    ['TCBs from slot 0, and a tid that starts at 0', '-DFIRST=0 -DTID=0'],
  ])('%s', async (_, flags) => {
    const program = await compile(directory, [...flags.split(' '), guestSource('main-left-behind.c')]);
    const trace = await record(program, { switches: 10 });
    expect(switchesByName([...trace.events]).slice(0, 5)).toEqual([
      'main>one',
      'one>two',
      'two>three',
      'three>one',
      'one>two',
    ]);
    expect(trace).toBeRoundRobin();
  });
});

test.each(['-DFIRST=0', '-DFIRST=1'])('main can be inspected before any thread is created, with %s', async (flag) => {
  const program = await compile(directory, [flag, guestSource('main-left-behind.c')]);
  const { probe, events, paused, until, switches } = await watchLive(program, [], { breaks: ['main'] });
  await paused();
  expect((await probe.inspect(1)).backtrace).toMatchObject({
    value: { frames: expect.arrayContaining([expect.objectContaining({ function: 'main' })]) },
  });
  probe.send({ do: 'resume' });
  await until(() => switches().length >= 4);
  expect(switchesByName(events).slice(0, 4)).toEqual(['main>one', 'one>two', 'two>three', 'three>one']);
});

test.concurrent('a solution without debug information shows what its symbols allow', async () => {
  const { events } = await recordRun({ program: await compile(directory, ['-g0', ...STUDENT]), args: ['20'] });
  expect(ofType(events, 'note')[0]).toMatchObject({ code: 'no-debug-info', level: 'warning' });
  expect(currentOf(events)).toBe('tid');
  expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  expect(finalNames(events)).toEqual(['main', 'count', 'count', 'add', 'add']);
});

describe.concurrent('a thread that ends in its first slice is named after its function', () => {
  test.each([
    ['brief.c', '-O0'],
    ['brief.c', '-O2'],
    ['brief.c', '-O0 -DINTERRUPTED'],
    ['brief.c', '-O0 -DIN_ASSEMBLY'],
    ['brief.c', '-O2 -DIN_ASSEMBLY -DTWO_WRAPPERS'],
    ['brief-objects.cpp', '-O0'],
    ['brief-objects.cpp', '-O2'],
  ])('%s %s', async (name, flags) => {
    expect(finalNames(await eventsOf(name, flags))).toEqual(['main', 'greet', 'linger', 'wave']);
  });

  test('also behind a wrapper that is known only by calling another function for each thread', async () => {
    expect(finalNames(await eventsOf('brief.c', '-O0 -Dthread_stub=shim')).slice(2)).toEqual(['linger', 'wave']);
  });

  test('but not after a function that it calls back', async () => {
    const events = await eventsOf('brief.c', '-O0 -DNO_WRAPPER -Dlinger=run_on');
    expect(finalNames(events)).toEqual(['main', 'greet', 'run_on', 'wave']);
  });
});

test.concurrent("a std::thread is named after the user's function", async () => {
  const { events } = await recordRun({ program: guestSource('std-threads.cpp') });
  expect(finalNames(events)).toEqual(['main', 'miller', 'baker', 'taster', 'Oven::heat']);
});
