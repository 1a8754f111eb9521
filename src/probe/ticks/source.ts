// What the probe needs of whatever sends a guest its ticks. ticks.ts explains the policy.
import type { TargetStop } from '../../target/target.js';

/** What became of the tick at a stop. */
export type TickFate =
  | { kind: 'kept' }
  | { kind: 'dropped' }
  /** Dropping it took steps, and one of them ran into this. */
  | { kind: 'stopped-again'; stop: TargetStop };

export interface Resumption {
  /** The signal of the ticks, once that is known. */
  tickSignal: number | undefined;
  /** At the sigreturn trampoline: the rip of the thread that goes on. */
  resumesAt?: number;
  /** That thread must get to run, however short the stop was. */
  mustRun: boolean;
}

export interface TickSource {
  /** The time from tick to tick: as set, else as measured, else a guess. */
  readonly quantumUs: number;
  /** The same, but only where the guest was seen to set it. */
  readonly setQuantumUs: number | undefined;
  /** The next tick may be our own doing, so it cannot be passed on unseen. */
  readonly doubtsNextTick: boolean;
  /** A one-shot timer's tick has been dropped, and is still to be sent again. */
  readonly owesTick?: boolean;
  /** How long the guest may go without a stop before it is looked after, if the source stops it by itself. */
  readonly patienceMs?: number;

  /** The guest stands at its entry point, unless it was `attached`. */
  begin(attached: boolean): void;
  /** Returns whether the guest is setting its timer here for the first time. */
  atBreakpoint(address: number, isSwitchCall: boolean): Promise<boolean>;
  /** We have held the guest at a call of malloc or free, which takes no time unwatched. */
  noteWatchedCall?(): void;
  /** `raised` means that the guest has just sent the signal itself. */
  judge(raised: boolean): Promise<TickFate>;
  /** The same for the signal of another timer, such as a profiler's. */
  judgeOther?(): TickFate;
  /** Two ticks of the timer came this far apart. */
  noteGap(gapUs: number): void;
  /** Returns a stop if something other than a stale tick came up. */
  beforeResume(resumption: Resumption): Promise<TargetStop | undefined>;
  /** The run is over. */
  end?(): void;
  /** Called now and then. */
  whileRunning(): void;
  /** Delivers the tick in hand by a single step. */
  stepIntoHandler(): Promise<TargetStop>;
  /** Runs a part of a handler for a user who walks through it. */
  runInWalk(how: 'continue' | 'step', tickSignal: number | undefined): Promise<TargetStop>;
  /** A walk has taken a step, and the guest is held again. */
  afterWalkStep(): void;
  /** Whether so many slices in which no register changed call for a longer quantum. */
  starves(idleSlices: number): boolean;
  /** The guest is in its handler, and `trampoline` has a breakpoint. Returns a stop only if the guest has ended. */
  lengthenQuantum(trampoline: number): Promise<TargetStop | undefined>;
}
