// Lets the guest go, in as few stops as what is wanted of the next switch allows.
import type { TargetStop } from '../target/target.js';
import { passTicksOn } from './fast-path.js';
import type { Parts } from './parts.js';

/** With ticks this rare, exact mode costs nothing and shows each switch a whole quantum sooner. */
const LONG_QUANTUM_US = 50_000;

/** Whether each tick is followed into the handler and out again. */
export function isExact({ options, controls, guest, ticks, plan }: Parts): boolean {
  // A breakpoint may lie in the handler, where a walk needs the frame as it was on entry.
  const mayBreak = options.interactive && plan.hasUserBreakpoints;
  const isAsked = options.exact || mayBreak || controls.isWatchingClosely;
  return isAsked || !guest.interrupt || ticks.source.quantumUs >= LONG_QUANTUM_US;
}

function allowsFastPath(parts: Parts): boolean {
  const { guest, inspector, ticks, detector, instruments } = parts;
  const isNeeded = isExact(parts) || inspector.isWanted || ticks.source.starves(detector.idleSlices);
  return guest.owned && !isNeeded && !ticks.source.doubtsNextTick && !instruments.wantTick();
}

/** Delivers the tick in hand, if there is something to do inside the handler. Returns a stop that came up. */
async function enterHandler(parts: Parts): Promise<TargetStop | undefined> {
  const { target, frames, ticks, diagnostics, detector, instruments, announceRuntime } = parts;
  const starves = ticks.source.starves(detector.idleSlices);
  if (!isExact(parts) && !starves && !frames.mustEnter) return undefined;
  const stop = await frames.enter();
  if (frames.hasRealigned) diagnostics.realigned();
  if (frames.open) await instruments.at({ kind: 'handler-entry', frame: frames.open });
  if (stop || target.signal || !starves || !frames.open) return stop ?? target.signalStop;
  detector.forgetIdleSlices();
  const end = await ticks.source.lengthenQuantum(frames.open.trampoline);
  announceRuntime();
  return end;
}

/** At the sigreturn trampoline, `resumesAt` is the next thread's rip. */
export async function runToNextStop(parts: Parts, resumesAt?: number): Promise<TargetStop> {
  const { target, sampler, ticks, options, controls, transfers } = parts;
  const mustRun = options.exact || controls.isWatchingClosely;
  const early = await ticks.source.beforeResume({ tickSignal: ticks.signal, resumesAt, mustRun });
  if (early) return early;
  if (!ticks.isDue) return transfers?.run() ?? target.run();
  const isAllowed = () => allowsFastPath(parts);
  const prefetch = isAllowed() ? sampler.prefetch() : undefined;
  if (prefetch) return passTicksOn({ ...parts, prefetch, isAllowed });
  return (await enterHandler(parts)) ?? target.run();
}
