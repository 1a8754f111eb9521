// However a program uses its timer, our stops neither cost it a tick for good nor hand it one that is not the timer's.
import { expect, test } from 'vitest';
import { judge } from '../check/run.js';
import { ofType, watchLive } from '../helpers/live.js';
import { compile, guestSource, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const timers = await compile(directory, [guestSource('timers.c'), '-lrt']);

/** Each switch is then held for several quanta. */
const SLOW_MOTION = { do: 'pace', switchesPerSecond: 30 };

test.each([
  'one-shot',
  'one-shot-later',
  'longer-later',
  'one-shot watchdog',
  'one-shot by-syscall',
  'other-signal',
  'posix one-shot',
  'posix one-shot real-time',
  'posix one-shot deadlines',
  'posix one-shot watchdog',
  'posix cpu-time',
])('a program runs to its end in slow motion: %s', async (options) => {
  const { probe, events, ended, switches } = await watchLive(timers, options.split(' '), { exact: true, seconds: 8 });
  probe.send(SLOW_MOTION);
  await ended();
  expect(events.at(-1)).toMatchObject({ how: 'exit', status: 0 });
  expect(switches().length).toBeGreaterThanOrEqual(7);
});

test('the tick is the signal whose handler switches, although another timer has fired first', async () => {
  const { events, ended } = await watchLive(timers, ['earlier-timer', 'one-shot'], { exact: true, seconds: 8 });
  await ended();
  expect(ofType(events, 'runtime').at(-1)).toMatchObject({ signal: 'SIGALRM', quantumUs: 8000 });
  expect(events.at(-1)).toMatchObject({ how: 'exit', status: 0 });
});

test("a profiler's timer, which our stops make fire, neither breaks a switch nor holds the program up", async () => {
  const { findings, events } = await judge(timers, ['profiler'], { switches: 40 });
  expect(findings).toEqual([]);
  expect(ofType(events, 'runtime').at(-1)).toMatchObject({ signal: 'SIGALRM' });
  expect(events.at(-1)).toMatchObject({ how: 'exit', status: 0 });
});

test('a tick that comes while the kernel is asked about a stall keeps its value', async () => {
  const program = await compile(directory, [guestSource('tickless.c'), '-lrt']);
  const { findings, events } = await judge(program, []);
  expect(findings).toEqual([]);
  expect(events.filter(({ type }) => type === 'stall').length).toBeGreaterThan(0);
  expect(events.at(-1)).toMatchObject({ how: 'exit', status: 0 });
});
