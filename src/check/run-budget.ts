// When a live check has seen enough.
import type { RunState } from '../trace/state.js';
import { liveThreads } from './threads.js';

const USUAL_MS = 3000;
/** Following each switch takes far longer than a short slice does, so many switches may still be little of a program. */
const DENSE = { switches: 500, ms: 1000 };
const LONGEST_MS = 5000;
/** For a guest that has had too little time or too few turns by then. */
const LONGEST_WHEN_SLOW_MS = 8000;
/** For a rule that is on its way to a verdict, as `starved` is with a long quantum. */
const LONGEST_FOR_A_VERDICT_MS = 30_000;
const LONG_QUANTUM_US = 200_000;
/** Time for a handler that is only slow to prove it. */
const STUCK_GRACE_MS = 1500;

export class RunBudget {
  private seq = 0;
  private switchedAtMs = 0;
  private latest = { t: 0, ms: 0 };
  private stuckAtMs: number | undefined;

  /** The user's own limits replace the usual ones. The probe enforces them. */
  constructor(private readonly limits: { switches?: number; duration?: number }) {}

  /** Ask often. `ms` is the time on the wall, which under load passes much faster than the guest's. */
  isOver(state: RunState, ms: number, needsMoreTime = false): boolean {
    const { t, seq, stuck, runtime } = state;
    const hasSwitched = seq !== this.seq;
    this.seq = seq;
    if (hasSwitched) this.switchedAtMs = ms;
    if (t !== this.latest.t) this.latest = { t, ms };
    const waitedMs = this.limits.switches === undefined ? ms : ms - this.switchedAtMs;
    if (needsMoreTime && waitedMs < LONGEST_FOR_A_VERDICT_MS) return false;
    this.stuckAtMs = stuck ? (this.stuckAtMs ?? ms) : undefined;
    if (this.stuckAtMs !== undefined) {
      const haveAllExited = runtime?.sees.states === true && liveThreads({ state }).length === 0;
      return haveAllExited || ms - this.stuckAtMs >= STUCK_GRACE_MS;
    }
    if (this.limits.duration !== undefined) return false;
    // A silent guest runs on, although no event says so.
    const guestMs = t / 1000 + ms - this.latest.ms;
    const quantumUs = runtime?.quantumUs ?? 0;
    const hasHadEnough =
      (guestMs >= USUAL_MS && quantumUs < LONG_QUANTUM_US) || (seq >= DENSE.switches && guestMs >= DENSE.ms);
    const longest = hasHadEnough ? LONGEST_MS : LONGEST_WHEN_SLOW_MS;
    if (this.limits.switches !== undefined) {
      return ms - this.switchedAtMs >= Math.max(longest, (3 * quantumUs) / 1000);
    }
    // A silence may be a handler that has just got stuck.
    return ms >= longest || (hasSwitched && hasHadEnough && ms >= USUAL_MS);
  }
}
