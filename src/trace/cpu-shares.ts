// While n threads want the CPU, each is due an nth of it. Time in which one runs alone does not count.
import type { Reason } from './events.js';
import type { Activity } from './model.js';

export interface Share {
  dueUs: number;
  gotUs: number;
  /** What the thread has been doing since its last change, and how the clocks stood then. */
  activity: Activity;
  since: { t: number; dueUs: number; contendedUs: number };
}

const contends = (activity: Activity) => Number(activity === 'ready' || activity === 'running');

export const newShare = (): Share => ({
  dueUs: 0,
  gotUs: 0,
  activity: 'absent',
  since: { t: 0, dueUs: 0, contendedUs: 0 },
});

export class CpuShares {
  private readonly clock = { t: 0, dueUs: 0, contendedUs: 0 };
  private contenders = 0;

  /** Returns for how long others wanted the CPU since the thread's last change. */
  change(share: Share, activity: Activity, t: number, reason: Reason | undefined, quantumUs: number): number {
    const sliceUs = t - share.since.t;
    const contendedUs = this.settle(share, t);
    // The part of a turn that a thread gives away was offered all the same.
    if (reason && reason !== 'timer' && this.contenders > 1) share.gotUs += Math.max(0, quantumUs - sliceUs);
    this.contenders += contends(activity) - contends(share.activity);
    share.activity = activity;
    share.since.t = t;
    return contendedUs;
  }

  /** Brings a share up to a time, which must not lie before that of any change. */
  settle(share: Share, t: number): number {
    const { clock } = this;
    const { since } = share;
    if (this.contenders > 1) {
      clock.dueUs += (t - clock.t) / this.contenders;
      clock.contendedUs += t - clock.t;
    }
    clock.t = t;
    const contendedUs = clock.contendedUs - since.contendedUs;
    share.dueUs += contends(share.activity) * (clock.dueUs - since.dueUs);
    if (share.activity === 'running') share.gotUs += contendedUs;
    since.dueUs = clock.dueUs;
    since.contendedUs = clock.contendedUs;
    return contendedUs;
  }
}

/** Jain's index of the part of its due that each thread got, in which a thread weighs as much as it was due. */
export class ContendedFairness {
  constructor(
    private dueUs = 0,
    private gotUs = 0,
    private squares = 0,
  ) {}

  add({ dueUs, gotUs }: Share): void {
    if (dueUs <= 0) return;
    // Turns that were given away can add up to far more than was due.
    const metUs = Math.min(gotUs, dueUs);
    this.dueUs += dueUs;
    this.gotUs += metUs;
    this.squares += metUs ** 2 / dueUs;
  }

  /** With these shares added. Null if no two threads ever wanted the CPU at once. */
  index(shares: Iterable<Share>): number | null {
    const all = new ContendedFairness(this.dueUs, this.gotUs, this.squares);
    for (const share of shares) all.add(share);
    return all.squares > 0 ? Math.min(1, all.gotUs ** 2 / (all.dueUs * all.squares)) : null;
  }
}
