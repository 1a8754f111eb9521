// From snapshots to events, with no guest. scripts/record-snapshots.ts has recorded the snapshots from real ones.
import { describe, expect, test } from 'vitest';
import { ofType, switchesSeen } from '../helpers/live.js';
import { finalNames, turnsSeen } from './following.js';
import { eventsOf, loadRecording } from './snapshots.js';

const NAMES = ['student', 'student-exact', 'scheduler-context', 'set-on-arrival', 'philosophers-deadlock'];

test.each(['student', 'student-exact', 'scheduler-context'])("%s: the switches are the guest's own list", (name) => {
  const recording = loadRecording(name);
  const own = recording.stdout.match(/^\d+>\d+$/gm) ?? [];
  expect(own.length).toBeGreaterThan(20);
  expect(switchesSeen(eventsOf(recording))).toEqual(own);
});

test('threads that name themselves on arrival get their turns in the order that they print', () => {
  const recording = loadRecording('set-on-arrival');
  expect(turnsSeen(eventsOf(recording))).toEqual(recording.stdout.trim().split('\n'));
});

describe.each(NAMES)('%s', (name) => {
  const events = eventsOf(loadRecording(name));

  test('each switch leaves the thread that ran, for one that has been spawned', () => {
    const spawned = new Set();
    let running = ofType(events, 'spawn').find((spawn) => spawn.running)?.thread;
    for (const event of events) {
      if (event.type === 'spawn') spawned.add(event.thread);
      if (event.type !== 'switch') continue;
      expect([event.from, spawned.has(event.to)]).toEqual([running, true]);
      running = event.to;
    }
    expect(ofType(events, 'switch').at(-1)?.seq).toBe(ofType(events, 'switch').length);
    expect(finalNames(events)[0]).toBe('main');
  });

  test('an address is named before it is used', () => {
    const named = new Set();
    const used = events.flatMap((event) => {
      if (event.type === 'place') named.add(event.address);
      return event.type === 'regs' ? [event.at ?? [], event.backtrace ?? []].flat().map((at) => named.has(at)) : [];
    });
    expect(new Set(used)).toEqual(new Set([true]));
  });
});

test("a tick's switch has the time of that tick, although only the next stop shows it", () => {
  const recording = loadRecording('student');
  const ticks = recording.stops.filter(([{ cause }]) => cause === 'tick');
  const switching = ticks.filter(([, view], index) => ticks[index + 1] && ticks[index + 1][1].current !== view.current);
  const times = ofType(eventsOf(recording), 'switch').map(({ t }) => t);
  expect(times.slice(0, switching.length)).toEqual(switching.map(([{ t }]) => t));
});

test("a way through a scheduler's own stack is one switch, and suspends the thread only once for each means", () => {
  const recording = loadRecording('scheduler-context');
  const events = eventsOf(recording);
  const calls = recording.stops.filter(([{ cause }]) => cause === 'switch-call');
  expect(calls.length).toBeGreaterThanOrEqual(2 * ofType(events, 'switch').length);
  const resumed = ofType(events, 'resume').flatMap(({ id }) => id ?? []);
  expect(new Set(resumed).size).toBe(resumed.length);
  expect(ofType(events, 'suspend').map(({ id }) => id)).toEqual(expect.arrayContaining(resumed));
});

test('the last waits of a deadlock form a ring', () => {
  const events = eventsOf(loadRecording('philosophers-deadlock'));
  const holders = new Map(
    ofType(events, 'thread').flatMap(({ thread, wait }) => (wait ? [[thread, wait.holder]] : [])),
  );
  expect([2, 3, 4, 5, 6].map((thread) => holders.get(thread))).toEqual([3, 4, 5, 6, 2]);
});
