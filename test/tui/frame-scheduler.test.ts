import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { FrameScheduler } from '../../src/tui/session/frame-scheduler.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A guest whose events come every 10 ms, on a faked clock. */
function watch(switchesPerSecond: number, seconds: number) {
  let switches = 0;
  const draw = vi.fn();
  const frames = new FrameScheduler(draw, () => switches);
  for (let step = 0; step < 100 * seconds; step++) {
    switches += switchesPerSecond / 100;
    frames.soon();
    vi.advanceTimersByTime(10);
  }
  return { draw, frames };
}

test('a guest with the usual quantum gets ten frames a second', () => {
  expect(watch(100, 3).draw.mock.calls.length).toBeGreaterThanOrEqual(29);
});

test('one that switches a thousand times a second gets fewer, and a key is still answered at once', () => {
  const { draw, frames } = watch(1000, 3);
  const drawn = draw.mock.calls.length;
  expect(drawn).toBeGreaterThanOrEqual(10);
  expect(drawn).toBeLessThanOrEqual(12);
  frames.now();
  vi.advanceTimersByTime(1);
  expect(draw).toHaveBeenCalledTimes(drawn + 1);
});
