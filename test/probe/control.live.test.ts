import { readFileSync } from 'node:fs';
import { setTimeout as hold } from 'node:timers/promises';
import { execa } from 'execa';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { resolveProgram } from '../../src/session/program.js';
import { GuestSyscalls } from '../../src/target/guest-syscalls.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { compileBehaviours, ofType, printed, watchLive } from '../helpers/live.js';
import { compile, GDB_OPTIONS, guestSource, STUDENT, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const behaviours = await compileBehaviours(directory);
const student = await compile(directory, STUDENT);
const lineOf = (marker: string) =>
  readFileSync(guestSource('behaviours.c'), 'utf8')
    .split('\n')
    .findIndex((line) => line.includes(`/* ${marker} */`)) + 1;

/** Several quanta, so that a tick falls due while the guest is held. */
const LONG_HOLD_MS = 35;

describe('however long the guest is held', () => {
  test('each step is one switch, and the next thread really runs', async () => {
    const { events, until, paused, switches } = await watchLive(student, ['100000'], {
      watches: ['work[0]', 'work[1]', 'work[2]'],
    });
    await until(() => switches().length > 30);
    await paused({ do: 'pause' });
    for (let step = 0; step < 9; step++) {
      await hold(LONG_HOLD_MS);
      const [seq, from] = [switches().length, events.length];
      await paused({ do: 'next-switch' });
      expect(switches()).toHaveLength(seq + 1);
      const { to, pass } = switches()[seq] ?? {};
      expect(pass).toBeDefined();
      expect(ofType(events.slice(from), 'watch').map(({ thread }) => thread)).toContain(to);
    }
  });

  test('a paused thread runs on, also if a tick comes while the kernel is asked about the timer', async () => {
    // Even on a busy host, a thread gets something done in such a quantum.
    const quantumMs = 100;
    const slow = await compile(directory, [...STUDENT, `-DQUANTUM_US=${quantumMs * 1000}`]);
    const { events, paused, switches } = await watchLive(slow, ['100000'], { breaks: ['add'], watches: ['sum'] });
    await paused();
    const held = switches().at(-1)?.to;
    const { run } = GuestSyscalls.prototype;
    const spy = vi.spyOn(GuestSyscalls.prototype, 'run').mockImplementationOnce(async function (...args) {
      await hold(1.5 * quantumMs);
      return run.apply(this, args);
    });
    onTestFinished(() => spy.mockRestore());
    await hold(1.5 * quantumMs);
    const from = events.length;
    await paused({ do: 'next-switch' });
    expect(spy).toHaveBeenCalled();
    expect(ofType(events.slice(from), 'watch').map(({ thread }) => thread)).toContain(held);
  });

  test('no yield is lost, and none is made up', async () => {
    const { events, until, paused, switches } = await watchLive(behaviours, ['yield'], { watches: ['turns'] });
    await until(() => switches().length > 10);
    await paused({ do: 'pause' });
    const from = events.length;
    for (let step = 0; step < 12; step++) {
      await hold(LONG_HOLD_MS);
      await paused({ do: 'next-switch' });
    }
    const turns = ofType(events.slice(from), 'watch').map(({ value }) => Number(value));
    expect(turns.length).toBeGreaterThanOrEqual(7);
    expect(turns).toEqual(turns.map((_, index) => (turns[0] ?? 0) + index));
  });

  test('a signal frame that does not fit still ends the program', async () => {
    const cramped = await compile(directory, [guestSource('cramped.c')]);
    const { probe, events, ended } = await watchLive(cramped, [], { seconds: 2 });
    probe.send({ do: 'pace', switchesPerSecond: 1000 / LONG_HOLD_MS });
    await ended();
    expect(ofType(events, 'fault')).toMatchObject([{ signal: 'SIGSEGV', cause: 'signal-frame' }]);
    expect(events.at(-1)).toMatchObject({ type: 'end', signal: 'SIGSEGV' });
  });

  test('the time is left out', async () => {
    const { until, paused, switches } = await watchLive(student, ['100000']);
    await until(() => switches().length > 0);
    await paused({ do: 'pause' });
    await paused({ do: 'next-switch' });
    const started = performance.now();
    await hold(500);
    const heldMs = performance.now() - started;
    await paused({ do: 'next-switch' });
    await paused({ do: 'next-switch' });
    const [before, after] = switches().slice(-2);
    expect(((after?.t ?? 0) - (before?.t ?? 0)) / 1000).toBeLessThan(performance.now() - started - heldMs);
  });

  test('slow motion goes on by itself, in exact mode', async () => {
    const { probe, until, switches } = await watchLive(await resolveProgram(['demo']));
    probe.send({ do: 'pace', switchesPerSecond: 20 });
    await until(() => switches().length >= 10);
    expect(switches().filter(({ pass }) => pass).length).toBeGreaterThanOrEqual(8);
  });
});

test('a guest with no timer can be paused, and its sleep is not cut short', async () => {
  const { probe, events, statuses, until, paused } = await watchLive(behaviours, ['sleep']);
  await until(() => printed(events).includes('asleep'));
  for (let round = 0; round < 3; round++) {
    await paused({ do: 'pause' });
    probe.send({ do: 'resume' });
    await until(() => statuses.at(-1)?.state === 'running');
  }
  const { backtrace } = await probe.inspect(1);
  expect('value' in backtrace && backtrace.value.frames.map((frame) => frame.function)).toContain('main');
  expect(printed(events)).toBe('asleep\n');
});

test('a walk through the handler shows tid and the gregs change, and ends in the switch', async () => {
  const { until, paused, switches } = await watchLive(student, ['100000']);
  await until(() => switches().length > 30);
  await paused({ do: 'pause' });
  const seq = switches().length;
  const walks = [];
  for (
    let status = await paused({ do: 'step', by: 'instruction' });
    status.walk;
    status = await paused({ do: 'step', by: 'line' })
  ) {
    walks.push(status.walk);
  }
  const [first, last] = [walks[0], walks.at(-1)];
  expect(first?.place.function).toBe('alarm_handler');
  expect(first?.gregs).toEqual(first?.interrupted);
  expect(walks.every(({ place }) => place.file === 'student.c')).toBe(true);
  expect(switches()).toHaveLength(seq + 1);
  const { from, to, pass } = switches()[seq] ?? {};
  expect(last?.current).toEqual({ name: 'tid', before: `${from}`, now: `${to}` });
  expect(last?.gregs).toEqual(pass?.resumed.regs);
  expect(last?.tcbs.map(({ thread }) => thread)).toEqual([from, to]);
});

test('from a breakpoint in the handler, a walk goes on in the same pass', async () => {
  const { paused, switches } = await watchLive(student, ['100000'], { breaks: ['alarm_handler'] });
  let status = await paused();
  expect(status.message).toContain('reached alarm_handler');
  const lines = new Set<number | undefined>();
  for (; status.walk; status = await paused({ do: 'step', by: 'line' })) {
    expect(switches()).toEqual([]);
    lines.add(status.walk.place.line);
  }
  expect(lines.size).toBeGreaterThan(10);
  expect(switches()).toMatchObject([{ from: 1, to: 2 }]);
});

test.each(['deposit', `behaviours.c:${lineOf('deposit')}`])(
  '--break %s pauses in each thread that gets there',
  async (location) => {
    const { events, paused } = await watchLive(behaviours, ['deposit'], { breaks: [location], watches: ['balance'] });
    const reached = (thread: number) => `Thread ${thread} reached deposit, behaviours.c:${lineOf('deposit')}`;
    const messages = [(await paused()).message];
    // On a busy host a slice can pass without progress, so the threads need not get there in turns.
    while (messages.length < 4 || new Set(messages).size < 2) {
      await hold(LONG_HOLD_MS);
      messages.push((await paused({ do: 'resume' })).message);
    }
    expect(new Set(messages)).toEqual(new Set([reached(2), reached(3)]));

    // Thread 2 pays in 1 and thread 3 pays in 100, so the balance shows a deposit that had no pause.
    const balance = Number(ofType(events, 'watch').at(-1)?.value);
    const pausesIn = (thread: number) => messages.filter((message) => message === reached(thread)).length;
    expect(balance).toBeGreaterThan(0);
    expect(balance % 100).toBeLessThanOrEqual(pausesIn(2));
    expect(Math.floor(balance / 100)).toBeLessThanOrEqual(pausesIn(3));
  },
);

test('a breakpoint pauses once for each call, also when a signal comes before the thread has left it', async () => {
  const program = await buildProgram([guestSource('signalled.c')]);
  const { probe, events, statuses, until, paused } = await watchLive(program, [], { breaks: ['add'] });
  await paused();
  await until(() => printed(events).includes('pid'));
  const pid = Number(/pid (\d+)/.exec(printed(events))?.[1]);
  const pauses = () => statuses.filter(({ state }) => state === 'paused').length;
  const hasEnded = () => events.at(-1)?.type === 'end';
  while (!hasEnded()) {
    const before = pauses();
    if (before <= 2) process.kill(pid, 'SIGUSR1');
    probe.send({ do: 'resume' });
    await until(() => pauses() > before || hasEnded());
  }
  expect(printed(events)).toContain('4 calls, 2 signals');
  expect(pauses()).toBe(4);
});

test('a breakpoint is reported once for each call, wherever signals arrive', async () => {
  const program = await compile(directory, [guestSource('counted-calls.c')]);
  const { events, until } = await watchLive(program, [], { breaks: ['counted'], interactive: false });
  await until(() => events.at(-1)?.type === 'end');
  expect(printed(events)).toBe('300 calls\n');
  expect(ofType(events, 'note').filter(({ code }) => code === 'breakpoint')).toHaveLength(300);
});

test('a breakpoint on the very instruction that the handler returns to is hit', async () => {
  const sources = [packagePath('test', 'check', 'guests', 'frames.c'), guestSource('call_ohmthread_exit.s')];
  const program = await compile(directory, ['-O2', ...sources]);
  const { probe, events, statuses, until } = await watchLive(program, ['fine'], { breaks: ['work'], exact: true });
  const pauses = () => statuses.filter(({ state }) => state === 'paused').length;
  const hasEnded = () => events.at(-1)?.type === 'end';
  for (let resumed = 0; !hasEnded(); resumed++) {
    await until(() => pauses() > resumed || hasEnded());
    probe.send({ do: 'resume' });
  }
  expect(pauses()).toBe(3);
});

test.each(['-O0', '-O2'])("a preempted thread's backtrace through libc is gdb's, at %s", async (level) => {
  const program = await compileBehaviours(directory, level);
  const commands = ['break compare', 'run sort-directly', 'backtrace'].flatMap((command) => ['-ex', command]);
  const { stdout } = await execa('gdb', [...GDB_OPTIONS, ...commands, program]);
  const expected = [...stdout.matchAll(/^#\d+ .*?(?: at .*behaviours\.c:(\d+)| from .*)$/gm)].map(
    ([, line]) => line && Number(line),
  );

  const { probe, events, until, paused, switches } = await watchLive(program, ['sort']);
  const isComparing = () => ofType(events, 'place').some((place) => place.function === 'compare');
  await until(() => isComparing() && switches().length > 12);
  await paused({ do: 'pause' });
  while (switches().at(-1)?.to === 2) await paused({ do: 'next-switch' });
  const { backtrace, source, disassembly, stack, fpu } = await probe.inspect(2);
  const frames = 'value' in backtrace ? backtrace.value.frames : [];
  // The outermost frames differ: main called it for gdb, and call_ohmthread_exit awaits it here.
  expect(expected.length).toBeGreaterThan(4);
  expect(frames.slice(0, -1).map(({ line }) => line)).toEqual(expected.slice(0, -1));
  expect(frames.at(-1)?.function).toBe('call_ohmthread_exit');
  expect('value' in source && source.value.lines.find(({ number }) => number === source.value.line)?.text).toContain(
    'while (turns',
  );
  expect('value' in disassembly && disassembly.value.filter(({ current }) => current)).toHaveLength(1);
  expect('value' in stack && stack.value.find(({ isReturnAddress }) => isReturnAddress)?.value).toBe(
    frames[1]?.address,
  );
  expect('value' in fpu && Object.keys(fpu.value)).toContain('xmm15');
});

test('a crash tells the thread and line, and can be inspected afterwards', async () => {
  const { probe, events, ended } = await watchLive(behaviours, ['crash']);
  await ended();
  const [end] = ofType(events, 'end');
  expect(end).toMatchObject({ how: 'signal', signal: 'SIGSEGV', inHandler: false, emulatorBug: false });
  expect(ofType(events, 'place').find(({ address }) => address === end?.at)).toMatchObject({
    function: 'crasher',
    line: lineOf('crash'),
  });
  const { source } = await probe.inspect(end?.thread ?? 0);
  expect(source).toMatchObject({ value: { line: lineOf('crash') } });
});
