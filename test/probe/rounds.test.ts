import { expect, test } from 'vitest';
import { MeasuringRounds } from '../../src/probe/measure/rounds.js';

/** The times, in ms, at which rounds begin in a run of 10 s with a tick each millisecond. */
function startsOfRounds(hasNewsAt) {
  const rounds = new MeasuringRounds();
  const due = [];
  for (let ms = 0; ms < 10_000; ms++) {
    if (!rounds.isDue(ms * 1000)) continue;
    due.push(ms);
    rounds.count(ms * 1000, hasNewsAt(ms), ms % 20, 20);
  }
  return due.filter((ms) => !due.includes(ms - 1));
}

test('rounds become rarer while no stack grows, and go on all the same', () => {
  expect(startsOfRounds(() => false)).toEqual([0, 1007, 3014, 5021, 7028, 9035]);
});

test('one stack that has grown brings the next round forward', () => {
  expect(startsOfRounds((ms) => ms === 3016).slice(0, 5)).toEqual([0, 1007, 3014, 3271, 4278]);
});

test.each([
  { turns: [1, 2, 3, 1, 2, 3, 1, 2, 3], stops: 3 },
  { turns: [1, 1, 2, 1, 3, 1, 2, 3, 1], stops: 5 },
  { turns: [1, 2, 1, 2, 1, 2, 1, 2, 3], stops: 8 },
])('a round among three threads whose turns are $turns takes $stops stops', ({ turns, stops }) => {
  const rounds = new MeasuringRounds();
  const measured = turns.filter((thread, ms) => {
    if (!rounds.isDue(ms * 1000)) return false;
    rounds.count(ms * 1000, false, thread, 3);
    return true;
  });
  expect(measured).toHaveLength(stops);
});

test('only the first round needs stops, and one that a look from the fast path has asked for', () => {
  const rounds = new MeasuringRounds();
  const stops = [];
  for (let ms = 0; ms < 4000; ms++) {
    if (ms === 1005) rounds.demandStops();
    if (!rounds.isDue(ms * 1000)) continue;
    if (rounds.needsStops) stops.push(ms);
    rounds.count(ms * 1000, false, ms % 2, 2);
  }
  expect(stops).toEqual([0, 1, 1005, 1006]);
});
