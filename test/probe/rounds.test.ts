import { expect, test } from 'vitest';
import { MeasuringRounds } from '../../src/probe/measure/rounds.js';

/** The times, in ms, at which rounds begin in a run of 10 s with a tick each millisecond. */
function startsOfRounds(hasNewsAt) {
  const rounds = new MeasuringRounds();
  const due = [];
  for (let ms = 0; ms < 10_000; ms++) {
    if (!rounds.isDue(ms * 1000)) continue;
    due.push(ms);
    rounds.count(ms * 1000, hasNewsAt(ms));
  }
  return due.filter((ms) => !due.includes(ms - 1));
}

test('rounds become rarer while no stack grows, and go on all the same', () => {
  expect(startsOfRounds(() => false)).toEqual([0, 1007, 3014, 5021, 7028, 9035]);
});

test('one stack that has grown brings the next round forward', () => {
  expect(startsOfRounds((ms) => ms === 3016).slice(0, 5)).toEqual([0, 1007, 3014, 3271, 4278]);
});
