import { loadTrace, type TraceEvent } from 'ohmscope';
import 'ohmscope/vitest';
import { describe, expect, test } from 'vitest';
import { Trace } from '../../src/trace/trace.js';
import { fixture, HEADER, turns } from './helpers.js';

const load = (name: string) => loadTrace(fixture(`${name}.trace.gz`));
const student = await load('student');
const demo = await load('demo');
const crowd = await load('crowd');
const skips = await load('skips-thread');
const zombies = await load('runs-zombies');

/** The same run, had the recording stopped at a switch. */
const cutAt = ({ header, events }: Trace, seq: number) =>
  new Trace(header, events.slice(0, events.findIndex((event) => event.type === 'switch' && event.seq === seq) + 1));

function failure(assertion: () => void): string {
  try {
    assertion();
  } catch (error) {
    return String(error);
  }
  return 'it passed';
}

describe('toBeRoundRobin', () => {
  test('passes on a ring, and on a queue whose threads come, go and block', () => {
    for (const trace of [student, demo, crowd]) expect(trace).toBeRoundRobin();
  });

  test('fails on a scheduler that skips a thread, and shows where', () => {
    expect(skips).not.toBeRoundRobin();
    const message = failure(() => expect(skips).toBeRoundRobin());
    expect(message).toMatch(/at switch \d+, thread \d .* got another turn .* while thread 3 \(count\) had been ready/);
    expect(message).toMatch(/\n {2}2 count .*███.*\n {2}3 count +(··· )+···\n.*\^\^\^\n/s);
  });
});

describe('toShareCpuFairly', () => {
  test('passes on fair schedulers, also where threads sleep and yield', () => {
    for (const trace of [student, demo]) expect(trace).toShareCpuFairly();
  });

  test('fails on a starved thread', () => {
    expect(skips).not.toShareCpuFairly();
    expect(failure(() => expect(skips).toShareCpuFairly())).toMatch(/thread 3 \(count\) got 0 µs of .*from switch 0/);
  });

  test('fails on uneven turns, unless they are tolerated', () => {
    const longerFirst = (event: TraceEvent) => ({ ...event, t: event.t + (event.t % 20_000 ? 4000 : 0) });
    const uneven = new Trace(HEADER, turns(100).map(longerFirst));
    expect(uneven).toBeRoundRobin();
    expect(uneven).not.toShareCpuFairly();
    expect(uneven).toShareCpuFairly({ tolerance: 0.4 });
    expect(() => expect(uneven).toShareCpuFairly({ tolerance: 20 })).toThrow(RangeError);
  });
});

describe('toHaveExitedWith', () => {
  test('passes by id, by function and by life, with any spelling of the value', () => {
    expect(student).toHaveExitedWith(4, 42);
    expect(student).toHaveExitedWith('add', 42n);
    expect(student).toHaveExitedWith(student.thread(5), '0x2a');
  });

  test('sees the values of threads that were joined and released', () => {
    for (const paid of [6, 9, 12]) expect(demo).toHaveExitedWith('customer', paid);
    expect(demo).not.toHaveExitedWith(demo.thread('customer'), 6);
  });

  test('fails on a lost return value, and on a thread that lives on', async () => {
    const lost = await load('no-trampoline');
    expect(failure(() => expect(lost).toHaveExitedWith(4, 42))).toMatch(
      /\(add\) exited with \w+, at switch \d+.*\^\^\^/s,
    );
    expect(failure(() => expect(student).toHaveExitedWith(2, 0))).toMatch(/thread 2 \(count\) had not exited/);
  });
});

describe('toNeverRunAfterExit', () => {
  test('passes with zombies that rest, and with threads that are released', () => {
    for (const trace of [student, demo]) expect(trace).toNeverRunAfterExit();
  });

  test('tells a reused id from a released thread that runs again', () => {
    const run = (...between: TraceEvent[]) =>
      new Trace(
        HEADER,
        turns(3)
          .toSpliced(3, 0, { type: 'thread', t: 20_000, thread: 2, state: 'gone' })
          .toSpliced(5, 0, ...between),
      );
    expect(run({ type: 'spawn', t: 30_000, thread: 2, name: 'again' })).toNeverRunAfterExit();
    expect(run()).not.toNeverRunAfterExit();
  });

  test('fails on a zombie that is scheduled', () => {
    expect(zombies).not.toNeverRunAfterExit();
    expect(failure(() => expect(zombies).toNeverRunAfterExit())).toMatch(
      /switch \d+ gave the CPU to thread \d \(add\).*\^\^\^/s,
    );
  });
});

test('no matcher blames a sound scheduler, wherever the recording stops', () => {
  for (const trace of [student, demo]) {
    for (let seq = 1; seq < trace.switches.length; seq += 7) {
      const part = expect(cutAt(trace, seq));
      for (const name of ['toBeRoundRobin', 'toShareCpuFairly', 'toNeverRunAfterExit'] as const) {
        expect(failure(() => part[name]())).toMatch(/it passed|cannot tell/);
      }
    }
  }
});

test('with no evidence, neither a matcher nor its negation passes', () => {
  const start = cutAt(student, 1);
  for (const negated of [false, true]) {
    const assertion = () => (negated ? expect(start).not : expect(start));
    expect(failure(() => assertion().toBeRoundRobin())).toMatch(/cannot tell: in 1 switch/);
    expect(failure(() => assertion().toShareCpuFairly())).toMatch(/cannot tell: no two threads competed/);
    expect(failure(() => assertion().toNeverRunAfterExit())).toMatch(/cannot tell: no thread exited/);
    expect(failure(() => assertion().toHaveExitedWith('typo', 0))).toMatch(/cannot tell: it has no thread typo/);
  }
});

test('a thread that may have been blocked is no evidence of unfairness', () => {
  const blind = (event: TraceEvent) =>
    event.type === 'runtime' ? { ...event, sees: { ...event.sees, states: false } } : event;
  const trace = new Trace(skips.header, skips.events.map(blind));
  expect(failure(() => expect(trace).not.toBeRoundRobin())).toMatch(/cannot tell: .*ready or blocked/);
});

test('a forgotten await is pointed out', () => {
  expect(() => expect(Promise.resolve(student)).toBeRoundRobin()).toThrow(/await it first/);
});
