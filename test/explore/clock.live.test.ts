import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { check, loadTrace, record } from 'ohmscope';
import { describe, expect, test } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { pathWith } from '../attach/stand-ins.js';
import { ofType, printed, watchLive } from '../helpers/live.js';
import { guestSource, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { guest } from './helpers.js';

const directory = scratchDirectory();
const args = ['30'];

/** What the same seed must repeat. */
const courseOf = (events) => ({
  switches: ofType(events, 'switch').map(({ t, from, to, reason }) => [t, from, to, reason].join(' ')),
  output: printed(events),
  end: events.at(-1).t,
});

describe('the same seed gives the same run', () => {
  const reference = record(STUDENT, { args, seed: 0 }).then(({ events }) => courseOf(events));

  test.concurrent('in exact mode, and another seed gives another', async () => {
    expect((await reference).switches.length).toBeGreaterThanOrEqual(30);
    expect(courseOf((await record(STUDENT, { args, seed: 0, exact: true })).events)).toEqual(await reference);
    expect(courseOf((await record(STUDENT, { args, seed: 1 })).events).output).not.toBe((await reference).output);
  });

  test.concurrent('natively, with nobody watching', async () => {
    const { stdout } = await execa(await buildProgram(STUDENT, { virtualClock: true }), args, {
      stripFinalNewline: false,
    });
    expect(stdout).toBe((await reference).output);
  });

  test.concurrent('through --via', async () => {
    const trace = join(directory, 'via.trace');
    const { PATH } = pathWith(directory, ['wsl']);
    await ohmscope(['record', '--via', 'wsl', ...STUDENT, '--seed', '0', '-o', trace, '--', ...args], {
      env: { PATH },
    });
    expect(courseOf((await loadTrace(trace)).events)).toEqual(await reference);
  });

  test('paused, stepped and walked through', async () => {
    const live = await watchLive(await buildProgram(STUDENT, { virtualClock: true }), args, { clock: { seed: 0 } });
    await live.until(() => live.switches().length >= 2);
    await live.paused({ do: 'pause' });
    await live.paused({ do: 'next-switch' });
    for (const by of ['line', 'line', 'instruction', 'instruction', 'line']) await live.paused({ do: 'step', by });
    await live.probe.inspect(2);
    live.probe.send({ do: 'resume' });
    await live.ended();
    expect(courseOf(live.events)).toEqual(await reference);
  });

  test.concurrent('on ohmthread, to the very microsecond at which it is cut short', async () => {
    const traces = await Promise.all([false, true].map((exact) => record('demo', { seed: 3, duration: 0.4, exact })));
    const [fast, exact] = traces.map(({ events }) => courseOf(events));
    expect(fast).toEqual(exact);
    expect([fast.switches.length > 20, fast.end]).toEqual([true, 400_000]);
  });
});

test.concurrent.each([[[]], [['THREADS']]])('hours of waiting take no time, with the macros %j', async (defines) => {
  const { events } = await record(guest('clocks.c'), { seed: 0, defines });
  const names = [...(defines.length ? ['condition'] : []), 'sleep', 'poll', 'select', 'alarm'];
  expect(printed(events)).toBe(names.map((name) => `${name} 3600 3600 0\n`).join(''));
  expect(events.at(-1).t / 3600e6).toBeCloseTo(names.length, 2);
});

test.concurrent("a tick falls inside x++, at the program's own line, and no quantum is stretched", async () => {
  const { events, notes } = await record(guest('increment.c'), { seed: 0, quantum: 100, switches: 40, exact: true });
  const places = new Map(ofType(events, 'place').map((place) => [place.address, place]));
  const preemptions = ofType(events, 'switch').slice(1);
  const seenAt = preemptions.map(({ reason, pass }) => `${reason} ${places.get(pass.interrupted.regs.rip).line}`);
  expect(new Set(seenAt)).toEqual(new Set(['timer 8']));
  expect((preemptions.at(-1).t - preemptions[0].t) / 38).toBeLessThan(110);
  expect(notes).toEqual([]);
  expect(printed((await record(guest('increment.c'), { seed: 0 })).events)).toMatch(/^lost [1-9]/);
});

test.concurrent("a tick in a sleep is the timer's, and none of the clock's functions shows", async () => {
  const { events } = await record(guest('any-timer.c'), { args: ['interval'], seed: 0, exact: true });
  expect(printed(events)).toBe('sum 20043\n');
  expect(new Set(ofType(events, 'switch').map(({ reason }) => reason))).toEqual(new Set(['timer']));
  const places = new Map(ofType(events, 'place').map((place) => [place.address, place.function]));
  const names = new Set(ofType(events, 'regs').flatMap(({ backtrace = [] }) => backtrace.map((at) => places.get(at))));
  expect([...names].filter((name) => /vclock|tsan|wait_for|take_step/.test(name))).toEqual([]);
  expect(names).toContain('nanosleep');
});

test.concurrent.each([
  [undefined, []],
  ['new->regs[REG_R10] = gregs[REG_R10];', ['register-lost']],
  ['memcpy(new->fpu + 400, (char *)uc->uc_mcontext.fpregs + 400, 16);', ['fpu-lost']],
])('check judges registers that the threads do not use: %s', async (mistake, rules) => {
  const source = join(directory, `solution-${rules}.c`);
  writeFileSync(
    source,
    readFileSync(STUDENT[0], 'utf8').replace('#ifdef ONLY_THREE_REGISTERS', `${mistake ?? ''}\n$&`),
  );
  const trace = await record([source, guestSource('call_ohmthread_exit.s')], { args, seed: 0, exact: true });
  expect([...new Set(check(trace).findings.map(({ rule }) => rule))]).toEqual(rules);
});

test.concurrent('the steps read nothing above the top of a stack', async () => {
  const program = await buildProgram([guest('returns-at-top.c')], { virtualClock: true });
  expect((await execa(program, { reject: false })).exitCode).toBe(0);
});

test.concurrent('a static program, which is what a cross compiler builds, runs alike natively and under QEMU', async () => {
  const program = await buildProgram([guest('increment.c')], { virtualClock: true, variables: { LDFLAGS: '-static' } });
  const [native, emulated] = await Promise.all([execa(program), execa(findQemu(), [program])]);
  expect([native.stdout, emulated.stdout]).toEqual([expect.stringMatching(/^lost [1-9]/), native.stdout]);
});

test.concurrent.each([
  { CC: 'gcc', CFLAGS: '-O2 -fno-plt -w' },
  { CC: 'clang', CFLAGS: '-O2 -w' },
])('optimised code from $CC keeps its meaning', async (env) => {
  const trace = join(directory, `${env.CC}.trace`);
  const { stdout } = await ohmscope(['record', guest('any-timer.c'), '--seed', '2', '-o', trace, '--', 'posix'], {
    env,
  });
  expect(stdout).toBe('sum 20043');
});
