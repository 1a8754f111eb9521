import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { SwitchEvent, TraceEvent } from '../../src/trace/events.js';
import { Model } from '../../src/trace/model.js';
import { createHistory, type LiveHistory } from '../../src/trace/run-history.js';
import { seeded } from '../helpers/property.js';
import { anyEvents, HEADER } from './helpers.js';

/** Runs a check on histories cut into blocks of all sizes. */
function forAnyHistory<T>(
  extra: fc.Arbitrary<T>,
  check: (history: LiveHistory, events: TraceEvent[], extra: T) => void,
) {
  const property = fc.property(anyEvents, fc.integer({ min: 1, max: 60 }), extra, (events, blockWeight, value) => {
    const history = createHistory(HEADER, blockWeight);
    try {
      for (const event of structuredClone(events)) history.append([event]);
      check(history, events, value);
    } finally {
      history.close();
    }
  });
  fc.assert(property, seeded());
}

function played(events: TraceEvent[]) {
  const model = new Model();
  for (const event of events) model.apply(event);
  return model.state;
}

const switchesOf = (events: TraceEvent[]) => events.filter((event): event is SwitchEvent => event.type === 'switch');

test('seeking to a switch gives the state that playing to it gives, wherever the last seek went', () => {
  forAnyHistory(fc.array(fc.nat(), { minLength: 5 }), (history, events, seeks) => {
    for (const seq of seeks.map((seek) => seek % (history.latest.seq + 1))) {
      const index = events.findIndex((event) => event.type === 'switch' && event.seq === Math.max(seq, 1));
      const count = index < 0 ? events.length : index + Math.min(seq, 1);
      expect(history.stateAt(seq)).toEqual(played(events.slice(0, count)));
    }
    expect(history.latest).toEqual(played(events));
    expect([...history.events()]).toEqual(events);
  });
});

test('switches are found by time and by thread', () => {
  forAnyHistory(fc.tuple(fc.nat(400), fc.nat(3), fc.nat(25)), (history, events, [t, thread, seq]) => {
    const switches = switchesOf(events);
    const toThread = switches.filter((event) => event.to === thread);
    expect(history.seqAt(t)).toBe(switches.findLast((event) => event.t <= t)?.seq ?? 0);
    expect(history.findSlice(thread, seq, 1)).toBe(toThread.find((event) => event.seq > seq)?.seq);
    expect(history.findSlice(thread, seq, -1)).toBe(toThread.findLast((event) => event.seq < seq)?.seq);
  });
});

test('lanes at any zoom agree with looking at every microsecond', () => {
  const view = fc.tuple(
    fc.integer({ min: -20, max: 200 }),
    fc.integer({ min: 1, max: 70 }),
    fc.integer({ min: 1, max: 6 }),
  );
  forAnyHistory(view, (history, events, [fromUs, columnUs, columns]) => {
    const threads = [0, 1, 2, 3];
    const changes: { thread: number; activity: string; t: number }[] = [];
    const model = new Model(({ id }, activity, t) => changes.push({ thread: id, activity, t }));
    for (const event of events) model.apply(event);
    const activityAt = (thread: number, t: number) =>
      (t < model.state.t && changes.findLast((change) => change.thread === thread && change.t <= t)?.activity) ||
      'absent';
    history.lanes(threads, fromUs, fromUs + columnUs * columns, columns).forEach((lane, thread) => {
      expect(lane).toHaveLength(columns);
      lane.forEach((cell, column) => {
        const seen = Array.from({ length: columnUs }, (_, us) => activityAt(thread, fromUs + column * columnUs + us));
        const count = (activity: string) => seen.filter((other) => other === activity).length;
        expect(cell.ran).toBeCloseTo(count('running') / columnUs, 9);
        expect(count(cell.state)).toBe(Math.max(...seen.map(count)));
      });
    });
  });
});

test('statistics add up', () => {
  forAnyHistory(fc.constant(null), (history, events) => {
    const stats = history.stats();
    const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
    const start = events.find((event) => event.type === 'switch' || (event.type === 'spawn' && event.running));
    const watchedUs = stats.durationUs - (start?.t ?? stats.durationUs);
    expect(sum(stats.threads.map((thread) => thread.runUs)) + stats.idleUs).toBe(watchedUs);
    expect(sum(stats.sliceLengths.map((bin) => bin.count))).toBe(sum(stats.threads.map((thread) => thread.slices)));
    const counted = switchesOf(events).filter((event) => event !== start && event.reason !== 'unknown');
    expect(sum(stats.threads.map((thread) => thread.forced + thread.voluntary))).toBe(counted.length);
    expect(new Set(stats.threads.map((thread) => thread.life)).size).toBe(stats.threads.length);
  });
});
