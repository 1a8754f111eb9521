// A live guest on the dashboard, or as plain lines where there is no terminal.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Command } from 'commander';
import { codeOf } from '../errors.js';
import type { ProbeOptions } from '../probe/options.js';
import type { GuestSpec } from '../session/open-guest.js';
import { disableOptimizingJit } from '../session/optimizing-jit.js';
import { openThreadedRun } from '../session/threaded-run.js';
import { stoppingOnSignals } from '../signals.js';
import { fileError } from '../trace/file-errors.js';
import type { LiveProgress, LiveStatus } from '../trace/live.js';
import type { DashboardOptions } from '../tui/dashboard.js';
import { hasTerminal } from '../tui/keyboard.js';
import { holdRun, watchBacklog } from './backlog.js';

export const addScreenOptions = (command: Command): Command =>
  command.option('--no-mouse', 'leave the mouse to the terminal, for copying text');

async function watchOnDashboard(spec: GuestSpec, options: ProbeOptions, screen: DashboardOptions): Promise<void> {
  // The guest starts on the probe's thread while this one loads the screen.
  const [live, { showDashboard }, { createHistory }] = await Promise.all([
    openThreadedRun({ spec, options: { ...options, interactive: true, replayable: true } }),
    import('../tui/dashboard.js'),
    import('../trace/run-history.js'),
  ]);
  const history = createHistory(live.header);
  const listeners = new Set<() => void>();
  let latest: LiveStatus = { state: 'running' };
  let progress: LiveProgress | undefined;
  live.start({
    events: (events, packed) => history.append(events, packed),
    status(status) {
      latest = status;
      for (const listener of listeners) listener();
    },
    progress(given) {
      progress = given;
      for (const listener of listeners) listener();
    },
  });
  const subscribe = (listener: () => void) => {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  };
  try {
    await showDashboard(
      { history, live, status: { current: () => latest, progress: () => progress, subscribe } },
      screen,
    );
  } finally {
    await stoppingOnSignals(() => {}, live.close);
    history.close();
  }
}

async function watchAsLines(spec: GuestSpec, options: ProbeOptions): Promise<void> {
  const [{ openRun }, { follow, throwIfLost }, { createPlainPrinter }] = await Promise.all([
    import('../session/open-run.js'),
    import('../session/follow.js'),
    import('../tui/plain.js'),
  ]);
  disableOptimizingJit();
  const run = await openRun(spec, options);
  const stop = () => void run.close();
  let failure: unknown;
  process.stdout.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') failure = error;
    stop();
  });
  const checkBacklog = watchBacklog((isHeld) => holdRun(run, isHeld));
  const { print } = createPlainPrinter((line) => {
    process.stdout.write(`${line}\n`);
    checkBacklog();
  }, run.header);
  const end = await stoppingOnSignals(stop, () => follow(run, print));
  // The last line's failure is told a turn later.
  await nextTurn();
  if (failure) throw fileError('write', 'the output', failure);
  throwIfLost(end);
}

export function watch(spec: GuestSpec, options: ProbeOptions, screen: DashboardOptions = {}): Promise<void> {
  return hasTerminal() ? watchOnDashboard(spec, options, screen) : watchAsLines(spec, options);
}
