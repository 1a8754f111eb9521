import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import type { LiveCommand, LiveRun } from '../../src/trace/live.js';
import { createHistory } from '../../src/trace/run-history.js';
import { Player } from '../../src/tui/session/player.js';
import { Zoom } from '../../src/tui/session/zoom.js';
import { HEADER, turns } from '../trace/helpers.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => void vi.useRealTimers());

/** Three threads take 100 turns of 10 ms. */
function open({ live = false } = {}) {
  const history = createHistory(HEADER);
  onTestFinished(() => history.close());
  history.append(turns(100, 3));
  if (!live) history.append([{ type: 'end', t: 1_005_000, how: 'exit', status: 0 }]);
  const sent: LiveCommand[] = [];
  const run = { send: (command: LiveCommand) => void sent.push(command) } as LiveRun;
  const player = new Player({ history, live: live ? run : undefined });
  const wait = (ms: number) => {
    vi.advanceTimersByTime(ms);
    player.advance();
  };
  return { player, sent, wait };
}

describe('a replay', () => {
  it('plays in real time, stops at the end, and starts again from there', () => {
    const { player, wait } = open();
    wait(255);
    expect([player.seq, player.t]).toEqual([25, 255_000]);
    wait(5000);
    expect([player.moving, player.state.end?.how]).toEqual([false, 'exit']);
    player.togglePause();
    wait(10);
    expect(player.seq).toBe(1);
  });

  it('does not count the time for which it was paused', () => {
    const { player, wait } = open();
    wait(100);
    player.togglePause();
    wait(500);
    player.togglePause();
    wait(100);
    expect(player.seq).toBe(20);
  });

  it('slows down to one switch a second', () => {
    const { player, wait } = open();
    for (let press = 0; press < 20; press++) player.changeSpeed(-1);
    for (let frame = 0; frame < 35; frame++) wait(100);
    expect(player.seq).toBe(3);
  });

  it('has the last switch and the end as two steps', () => {
    const { player } = open();
    player.toEnd();
    player.step(-1);
    expect([player.seq, player.state.end]).toEqual([100, undefined]);
    player.step(1);
    expect(player.state.end?.how).toBe('exit');
  });

  it("goes to a thread's slices, and stays put when there is none", () => {
    const { player } = open();
    player.goTo(50);
    expect(player.toSlice(1, 1)).toBe(true);
    expect([player.seq, player.state.current]).toEqual([51, 1]);
    player.goTo(0);
    expect(player.toSlice(2, -1)).toBe(false);
    expect(player.seq).toBe(0);
  });
});

describe('a live run', () => {
  it('is steered at the present, and is never asked to go faster than it can', () => {
    const { player, sent } = open({ live: true });
    for (const direction of [1, 1, -1, 1] as const) player.changeSpeed(direction);
    player.step(1);
    player.togglePause();
    expect(sent).toEqual([
      { do: 'pace', switchesPerSecond: 20 },
      { do: 'pace', switchesPerSecond: null },
      { do: 'next-switch' },
      { do: 'pause' },
    ]);
  });

  it('is left alone while the user looks back, and takes over the speed afterwards', () => {
    const { player, sent } = open({ live: true });
    player.step(-10);
    player.step(1);
    player.togglePause();
    player.changeSpeed(-1);
    expect([player.seq, sent]).toEqual([91, []]);
    player.toEnd();
    expect(sent).toEqual([{ do: 'pace', switchesPerSecond: 20 }]);
  });
});

it('the timeline zooms from single slices to the whole run, and keeps the cursor in sight', () => {
  const zoom = new Zoom();
  const view = { t: 4e9, endUs: 1e10, columns: 70, usualColumnUs: 5000 };
  const scales = Array.from({ length: 30 }, () => {
    const { fromUs, columnUs } = zoom.window(view);
    expect(view.t).toBeGreaterThanOrEqual(fromUs);
    expect(view.t).toBeLessThan(fromUs + view.columns * columnUs);
    zoom.zoomOut();
    return columnUs;
  });
  expect(scales.slice(0, 3)).toEqual([5000, 10_000, 20_000]);
  const { fromUs, columnUs } = zoom.window(view);
  expect(fromUs).toBe(0);
  expect(columnUs * view.columns).toBeGreaterThan(view.endUs);
  expect(columnUs * view.columns).toBeLessThan(1.2 * view.endUs);
});
