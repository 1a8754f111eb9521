import { afterEach, expect, test, vi } from 'vitest';
import { showProgress, timeLeft } from '../../src/cli/explore-progress.js';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test.each([
  [50, 10_000, 6000, '20 minutes'],
  [5, 10_000, 6000, '3 hours'],
  [2000, 10_000, 6000, undefined],
  [5, 10_000, 1000, undefined],
  [0, 10_000, 6000, undefined],
])('%i of %i schedules in %i ms leave %s', (schedules, runs, searchedMs, left) => {
  expect(timeLeft(schedules, runs, searchedMs)).toBe(left);
});

test('a long search is announced once, at the pace of the search alone', () => {
  vi.useFakeTimers();
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  const tally = { stage: 'starting', schedules: 0, places: 0, unfinished: 0, unrepeatable: 0 };
  const stop = showProgress(tally, 10_000, false);
  vi.advanceTimersByTime(20_000);
  Object.assign(tally, { stage: 'searching', schedules: 50 });
  vi.advanceTimersByTime(20_000);
  stop();

  const said = write.mock.calls.map(([text]) => text).join('');
  expect(said.match(/takes about \d+ \w+/g)).toEqual(['takes about 17 minutes']);
  expect(said).toContain('--same-output');
});
