// When a live check has seen enough.
import type { RunState } from '../trace/state.js';
import { isLive } from './rule.js';

const USUAL = { ms: 3000, switches: 500 };
const LONGEST_MS = 5000;
/** For a guest that has had too few turns by then, because the machine is busy or its quantum is long. */
const LONGEST_WHEN_SLOW_MS = 8000;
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
  isOver({ t, seq, stuck, threads, runtime }: RunState, ms: number): boolean {
    const hasSwitched = seq !== this.seq;
    this.seq = seq;
    if (hasSwitched) this.switchedAtMs = ms;
    if (t !== this.latest.t) this.latest = { t, ms };
    this.stuckAtMs = stuck ? (this.stuckAtMs ?? ms) : undefined;
    if (this.stuckAtMs !== undefined) {
      const haveAllExited = runtime?.sees.states === true && ![...threads.values()].some(isLive);
      return haveAllExited || ms - this.stuckAtMs >= STUCK_GRACE_MS;
    }
    if (this.limits.duration !== undefined) return false;
    // A silent guest runs on, although no event says so.
    const guestMs = t / 1000 + ms - this.latest.ms;
    const quantumUs = runtime?.quantumUs ?? 0;
    const hasHadEnough = (guestMs >= USUAL.ms && quantumUs < LONG_QUANTUM_US) || seq >= USUAL.switches;
    const longest = hasHadEnough ? LONGEST_MS : LONGEST_WHEN_SLOW_MS;
    if (this.limits.switches !== undefined) {
      return ms - this.switchedAtMs >= Math.max(longest, (3 * quantumUs) / 1000);
    }
    // A silence may be a handler that has just got stuck.
    return ms >= longest || (hasSwitched && hasHadEnough && ms >= USUAL.ms);
  }
}
