// Which signals are ticks, whether each one is delivered, and when. No code outside this folder discards a signal.
//
// A tick is the signal that the runtime or `--signal` names. Failing that, any signal that timers commonly send is
// one, and the first that the guest did not raise itself is taken for the timer's, until the handler of another
// has switched more often. One whose handler only sets up the stack of a new thread is followed too, but is not called
// the tick.
//
// Ticks come from a `TickSource`. The guest's real timer (real-timer.ts) runs on while we hold the guest, so it sends
// ticks that an unwatched run would not have had at that place. The policy is that a tick is delivered unless one of
// our own stops caused it. These are the cases in which one did:
//
//  1. It fell due during a long hold at a tick, such as a pause. Before the tick in hand is delivered, we wait for the
//     timer's next period, so the two merge as they would in the kernel, and the next thread gets a whole quantum.
//     Where no further tick is sure to come soon, there is no wait. Another signal that comes meanwhile is
//     delivered in place of the timer's tick.
//  2. It fell due during a hold at the end of the handler. We step into the next thread, and drop a tick that comes
//     before its first instruction.
//  3. It fell due during a long hold elsewhere. It is dropped if it finds a thread's registers unchanged, comes within
//     half a quantum, or is the first after a call that switches.
//  4. It arrives at the very breakpoint where we stopped, or inside the switching call at whose entry we stopped. Our
//     stop has made a window of nanoseconds one of a millisecond. A tick that was already pending at that stop is the
//     guest's own, and is delivered, if the guest raised it or had run for long since our stop before. The others are
//     counted, since one of them might have come there anyway.
//  5. It would nest in a handler that does not block it: before the handler has switched, or as a resumed thread
//     unblocks it on its way out. Unwatched, a handler is over long before the next period.
//  6. It comes while the user walks through the handler.
//  7. It comes just after one of the few calls of malloc or free that exact mode stops at. Those stops stretch the
//     creation of threads, which takes microseconds unwatched, over whole quanta.
//  8. Our stops have used up its period. Following a library's switch takes many short stops, and since the last
//     tick the guest has been held for longer than it has run, well short of a quantum. It gets the next period too.
//  9. It is a second interval timer's, and comes at our stop or well before the guest has run for that timer's period.
//
// A signal that the guest raised is a yield or an exit, and is kept. The one exception is case 3 with unchanged
// registers, where a stale tick looks exactly like the raise before it. If a dropped tick was a one-shot timer's only
// one, as the kernel tells, that timer is set again. Where its setting was not seen, the signal is sent after two quanta of silence, and
// where that cannot be done either, no tick is dropped.
//
// Dropping is not enough when every stop outlasts the quantum. The timer is then stretched, and the trace says so.
import { UserError } from '../../errors.js';
import { signalName, signalNumber } from '../../gdb/signals.js';
import { hasJustRaised } from '../../target/syscalls.js';
import type { Target } from '../../target/target.js';
import type { TickFate, TickSource } from './source.js';

const MAY_BE_A_TICK = /^SIG(?:ALRM|VTALRM|PROF|USR[12]|\d+)$/;

export type TickOutcome =
  | Exclude<TickFate, { kind: 'kept' }>
  /** `isNewSignal`: it has told us which signal the ticks are. */
  | { kind: 'kept'; raised: boolean; isNewSignal: boolean };

export class Ticks {
  private known: number | undefined;
  private readonly isChosen: boolean;
  private setsUpStacks: number | undefined;
  private lastTimedAt: number | undefined;
  /** How often the handler of each timer's signal has switched by a call. */
  private readonly switches = new Map<number | undefined, number>();

  constructor(
    private readonly target: Target,
    readonly source: TickSource,
    chosen: string | undefined,
  ) {
    this.isChosen = chosen !== undefined;
    this.known = chosen === undefined ? undefined : signalNumber(chosen);
    if (this.isChosen && this.known === undefined) {
      throw new UserError(
        `--signal ${chosen}: there is no such signal.`,
        'Name one such as SIGALRM, SIGPROF or SIGUSR1.',
      );
    }
  }

  get signal(): number | undefined {
    return this.known;
  }

  /** Whether the guest stands at one. */
  get isDue(): boolean {
    const { signal } = this.target;
    return signal !== 0 && (signal === this.known || (!this.isChosen && MAY_BE_A_TICK.test(signalName(signal))));
  }

  get hasTimerFired(): boolean {
    return this.lastTimedAt !== undefined;
  }

  /** A thread has started in the handler of the signal that the guest has been raising. */
  noteStackSetUp(): void {
    if (this.isChosen || this.hasTimerFired || this.setsUpStacks !== undefined) return;
    this.setsUpStacks = this.known;
    this.known = undefined;
  }

  /** Call as the switch begins, because the next tick may come before it is over. */
  noteSwitchIn({ signal, raised }: { signal: number; raised: boolean }): void {
    if (!raised) this.switches.set(signal, this.switchesIn(signal) + 1);
  }

  private switchesIn(signal: number | undefined): number {
    return this.switches.get(signal) ?? 0;
  }

  /** Call when one `isDue`. One that is kept stays in hand, and the next resume delivers it. */
  async decide(): Promise<TickOutcome> {
    const { signal, space, registers, now } = this.target;
    const raised = hasJustRaised(space, registers);
    const takesOver = !raised && this.switchesIn(signal) > this.switchesIn(this.known);
    const isTick = takesOver || signal === (this.known ?? signal);
    const isOtherTimers = !isTick && !raised && this.hasTimerFired;
    const fate = isTick ? await this.source.judge(raised) : isOtherTimers ? this.source.judgeOther?.() : undefined;
    if (fate && fate.kind !== 'kept') return fate;
    const isFirst = raised ? this.known === undefined && signal !== this.setsUpStacks : !this.hasTimerFired;
    const isNewSignal = signal !== this.known && (isFirst || takesOver);
    if (isNewSignal) this.known = signal;
    if (!raised && signal === this.known) {
      if (this.lastTimedAt !== undefined && !isNewSignal) this.source.noteGap(now - this.lastTimedAt);
      this.lastTimedAt = now;
    }
    return { kind: 'kept', raised, isNewSignal };
  }
}
