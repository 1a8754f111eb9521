// Threads wait for the CPU, and no tick comes although none is blocked. Part of `starved`.
import type { TraceEvent } from '../trace/events.js';
import type { StallEvent } from '../trace/measurements.js';
import { timeSpan } from '../trace/words.js';
import { LASTING_US, quanta, Stall } from './progress.js';
import type { Explanation, Fault, Run } from './rule.js';
import { inPlace, isInSwitchFunction, othersAlive, othersRunnable, who } from './threads.js';

/** A timer that has fired only once is not one that the program sets anew for each slice. */
const ONE_SHOT = { quanta: 5, us: 100_000 };

function whyNoTick({ tick, syscall, inHandler, inScheduler }: StallEvent): Explanation | undefined {
  if (!tick || inHandler || inScheduler || (tick.blocked && tick.pending)) return undefined;
  const { signal, action, timer } = tick;
  if (timer === 'expired') {
    return {
      evidence: 'the timer has expired and was not set again',
      cure: 'give the timer an it_interval, or set it again for each slice',
    };
  }
  if (timer === 'stopped') {
    return {
      evidence: 'the timer has been stopped',
      cure: 'start the timer again on every path that follows the call that stops it',
    };
  }
  if (timer === 'never-set') {
    const cure =
      'start the timer, also after each time that it is stopped, and look at the result of setitimer(): it_value must not be 0, and tv_usec must be below 1,000,000';
    return action === 'handler' ? { evidence: `${signal} has a handler, but no timer is set`, cure } : undefined;
  }
  if (action === 'ignore')
    return {
      evidence: `${signal} is ignored`,
      cure: 'install the handler again on every path that follows the SIG_IGN',
    };
  if (syscall === undefined || !/VTALRM|PROF/.test(signal)) return undefined;
  return {
    evidence: `the timer of ${signal} counts only CPU time, and the program waits in the kernel`,
    cure: 'use ITIMER_REAL, or yield before a call that waits',
  };
}

export function judgeSilentTimer(run: Run) {
  const { state, progress } = run;
  let oneShot: Fault | undefined;
  /** The samples in a row, of any threads, at which the timer had expired. */
  let expired: Stall | undefined;

  function faultOf({ latest, spinsInOwnCode }: Stall): Fault | undefined {
    const why = whyNoTick(latest);
    // Whatever a thread that is called ready may be waiting for, it is not going to come from one that only spins.
    const ready =
      spinsInOwnCode && state.runtime?.sees.states ? othersAlive(run).filter((other) => other.state === 'ready') : [];
    const [thread] = [...othersRunnable(run), ...ready.filter((other) => !progress.withoutStack.has(other))];
    const hasUnstarted = spinsInOwnCode && state.seq === 0 && progress.unstarted.size > 0;
    if (!why || !(thread || hasUnstarted)) return undefined;
    const { at, forUs } = latest;
    const waiter = thread ? `${who(thread)} is runnable` : 'makecontext has set up a thread';
    const evidence = `${waiter}, but no tick came in the last ${timeSpan(forUs)}, since ${why.evidence}; ${who(run.running)} keeps the CPU${inPlace(run, at)}`;
    return { thread: thread?.id ?? null, switch: state.seq, count: 1, evidence, cure: why.cure, at };
  }

  return {
    see(event: TraceEvent): void {
      const { standstill, ticks } = progress;
      if (ticks > 1) oneShot = undefined;
      if (ticks > 1 || event.type !== 'stall' || !standstill) return;
      if (event.tick?.timer !== 'expired') expired = undefined;
      // A library may stop its timer for each switch, so a sample in its scheduler tells nothing.
      else if (!isInSwitchFunction(run) && !event.inScheduler) {
        if (expired) expired.add(event);
        else expired = new Stall(event);
        const hasLasted = expired.lengthUs >= quanta(state.runtime?.quantumUs, ONE_SHOT.quanta, ONE_SHOT.us);
        oneShot ??= hasLasted ? faultOf(standstill) : undefined;
      }
    },
    faults(): Fault[] {
      const { standstill } = progress;
      // A program may stop its timer and do its last work alone.
      const hasLasted = standstill && standstill.lengthUs >= LASTING_US && state.end?.how !== 'exit';
      const fault = oneShot ?? (hasLasted ? faultOf(standstill) : undefined);
      return fault ? [fault] : [];
    },
    needsMoreTime(): boolean {
      const { standstill } = progress;
      return (
        !oneShot && standstill !== undefined && standstill.lengthUs < LASTING_US && faultOf(standstill) !== undefined
      );
    },
  };
}
