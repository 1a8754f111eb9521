// Builds the parts of a probe. Each user names the parts that it needs with `Pick`.
import { chooseRuntime } from '../runtimes/choose.js';
import { GENERIC_TRAITS } from '../runtimes/generic/adapter.js';
import type { Guest } from '../target/guest.js';
import type { Target } from '../target/target.js';
import { BreakpointPlan } from './breakpoint-plan.js';
import { SignalFrames } from './contexts/signal-frames.js';
import { Transfers } from './contexts/transfers.js';
import { Controls } from './controls.js';
import { Diagnostics } from './diagnostics.js';
import { EventBuffer } from './events/event-buffer.js';
import { SwitchDetector } from './events/switch-detector.js';
import { ThreadTable } from './events/thread-table.js';
import { Inspector } from './inspect/inspector.js';
import { Instruments } from './instrument.js';
import { instrumentsFor } from './measure/instruments.js';
import { sourceLineReader } from './measure/source-lines.js';
import type { ProbeOptions } from './options.js';
import type { OutputBuffer } from './output-buffer.js';
import { Sampler } from './sampler.js';
import { StuckHandler } from './stuck-handler.js';
import { OwnTicks } from './ticks/own-ticks.js';
import { RealTimer } from './ticks/real-timer.js';
import { ScheduledTicks } from './ticks/scheduled-ticks.js';
import { Ticks } from './ticks/ticks.js';
import { VirtualClock } from './ticks/virtual-clock.js';

export interface Setup {
  guest: Guest;
  target: Target;
  output: OutputBuffer;
  options: ProbeOptions;
  /** The run was joined halfway. */
  attached: boolean;
  /** Hands the events so far to whoever listens. */
  publish(): void;
}

export type Parts = ReturnType<typeof buildParts>;

export function buildParts(setup: Setup) {
  const { guest, target, options } = setup;
  const { space } = target;
  const runtime = chooseRuntime(space, options, guest.commandWithSources);
  const traits = runtime.adapter?.traits ?? GENERIC_TRAITS;
  const followsStacks = traits.switchesByFrame === 'unknown' || runtime.sites.length > 0;
  const transfers = followsStacks
    ? new Transfers(target, runtime.sites, { exact: Boolean(options.exact), attached: setup.attached })
    : undefined;
  // A guest that cannot be interrupted could not be rid of a breakpoint at its exit, and is watched exactly instead.
  const stopsAtExit = guest.interrupt !== undefined || followsStacks;
  const plan = new BreakpointPlan(target, options, { followsStacks, stopsAtExit });

  const events = new EventBuffer(space, options.exact ? sourceLineReader(space) : undefined);
  const diagnostics = new Diagnostics(events);
  for (const text of guest.warnings ?? []) diagnostics.note('warning', 'stale-program', text);
  const threads = new ThreadTable(events, space);
  const detector = new SwitchDetector(events, threads, !traits.isKnown);
  const controls = new Controls();
  const timer = target.clock
    ? new VirtualClock(target, target.clock, options, controls)
    : options.ownTicks
      ? new OwnTicks(target)
      : new RealTimer(
          { guest, target, threads, diagnostics, transfers },
          options.exact || followsStacks ? 'several' : 'one',
        );
  const ticks = new Ticks(target, timer, options.signal ?? traits.tickSignal);
  const frames = new SignalFrames(target, ticks.source, {
    realigns: traits.switchesByFrame === 'unknown',
    outliveSwitches: followsStacks,
    interruptedCall: () => transfers?.interruptedCall,
  });
  const announceRuntime = (): void => {
    const { adapter } = sampler;
    if (adapter) diagnostics.describe(adapter, ticks.signal, ticks.source.setQuantumUs);
  };
  const sampler: Sampler = new Sampler({ ...setup, runtime, followsStacks, detector, threads, announceRuntime });
  const stuckHandler = new StuckHandler({ target, frames, detector, events, followsStacks });
  const inspector = new Inspector({ target, sampler, detector, threads, controls });
  const instruments = new Instruments();
  for (const one of instrumentsFor({ ...setup, events, threads, detector, sampler, ticks })) instruments.add(one);
  const schedule = options.clock?.schedule;
  if (schedule) instruments.add(new ScheduledTicks({ target, events, sampler, controls, options }, schedule));
  return {
    ...setup,
    plan,
    transfers,
    sites: runtime.sites,
    followsStacks,
    events,
    diagnostics,
    threads,
    detector,
    ticks,
    frames,
    announceRuntime,
    sampler,
    stuckHandler,
    inspector,
    controls,
    instruments,
  };
}
