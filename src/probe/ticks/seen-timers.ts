// The timers that the guest was seen to start, and which of them sends the ticks. Others may be a watchdog's, a
// profiler's, or one that wakes sleepers.
import { signalName } from '../../gdb/signals.js';
import type { TimerCall } from './timer-call.js';

export interface SeenTimer {
  latest: TimerCall;
  /** As it was first set. */
  readonly quantumUs: number | undefined;
}

const soonest = (timers: SeenTimer[]) => timers.toSorted((a, b) => (a.quantumUs ?? 0) - (b.quantumUs ?? 0))[0];

export class SeenTimers {
  private readonly all: SeenTimer[] = [];

  add(call: TimerCall): void {
    const known = this.all.find(({ latest }) => latest.setsSameTimer(call));
    if (known) known.latest = call;
    else this.all.push({ latest: call, quantumUs: call.quantumUs });
  }

  /** Until a tick has come, its signal is undefined. The call that sets a POSIX timer does not tell that timer's. */
  sending(signal: number | undefined): SeenTimer | undefined {
    const { all } = this;
    if (signal === undefined) return all.find(({ latest }) => latest.isPeriodic) ?? soonest(all);
    const name = signalName(signal);
    return all.find(({ latest }) => latest.signal === name) ?? soonest(all.filter(({ latest }) => latest.isPosix));
  }
}
