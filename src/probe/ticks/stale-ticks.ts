// Cases 1 to 3 of ticks.ts: ticks that fell due while the guest was held for long.
import { signalName } from '../../gdb/signals.js';
import { type Cpu, cpuOfStub, sameCpu } from '../../target/cpu.js';
import { type Guest, sendSignal } from '../../target/guest.js';
import { GuestSyscalls } from '../../target/guest-syscalls.js';
import { hasJustRaised, hasJustUnblocked, mayHaveWaitedWithMask } from '../../target/syscalls.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { Resumption } from './source.js';
import { TickWait, type WaitOutcome } from './tick-wait.js';
import type { TimerKind } from './timer-call.js';
import type { TimerSetting } from './timer-setting.js';

/** Shorter holds are the ordinary cost of a stop. */
const SHORTEST_HOLD_MS = 5;
const LONGEST_WAIT_MS = 250;
const WAITED_QUANTA = 1.5;
/** Two for the trampoline, and the thread's first. */
const STEPS_INTO_THREAD = 3;
const MAX_DROPS = 8;
/** Our own stops must not use up a timer that we have set again. */
const SHORTEST_REARMING_US = 20_000;

/** Such a timer stands still during a hold, but counts the emulator's own work around each stop. */
const countsCpuTime = (signal: number) => ['SIGVTALRM', 'SIGPROF'].includes(signalName(signal));

/** The next tick may be left over from a hold. */
interface Suspicion {
  /** Guest time at the end of the hold. */
  since: number;
  /** A tick is waiting for sure. */
  isCertain: boolean;
  /** A tick that finds these registers has come before the thread's next instruction. */
  cpu?: Cpu;
  drops: number;
}

export class StaleTicks {
  private suspicion: Suspicion | undefined;
  /** A dropped tick may have been a one-shot timer's only one. */
  private owed: number | undefined;
  /** The kernel's answer holds until the guest runs, and so for as long as its time stands still. */
  private foundPeriodicAt: number | undefined;
  private syscalls: GuestSyscalls | undefined;
  private readonly wait: TickWait;

  constructor(
    private readonly guest: Guest,
    private readonly target: Target,
    private readonly timer: TimerSetting,
  ) {
    this.wait = new TickWait(target, timer);
  }

  /** Returns a stop if something other than a stale tick came up. */
  async beforeResume({ tickSignal, resumesAt, mustRun }: Resumption): Promise<TargetStop | undefined> {
    const { target } = this;
    const quantumMs = this.timer.quantumUs / 1000;
    const wasHeld = target.heldForMs >= Math.max(SHORTEST_HOLD_MS, quantumMs / 2);
    const stepsIn = resumesAt !== undefined && (wasHeld || mustRun || this.suspicion !== undefined);
    if (!tickSignal) return undefined;
    if (stepsIn) return this.stepIntoThread(tickSignal, resumesAt);
    if (!wasHeld || countsCpuTime(tickSignal)) return undefined;
    if (target.signal === tickSignal) return this.mergeTicks(tickSignal);
    // The program may have set a longer quantum since we last saw it do so.
    this.suspect(target.heldForMs >= quantumMs && this.isPending(tickSignal) !== false);
    return undefined;
  }

  /** The guest has been held where no tick could be collected. */
  suspect(isCertain: boolean): void {
    this.suspicion = { since: this.target.now, isCertain, drops: 0 };
  }

  /** Whether the tick at this stop is left over from a hold, which may have been at a call that switches. */
  isStale(raised: boolean, isWhereLastSeen: () => boolean, followsSwitchCall: boolean): boolean {
    const { suspicion, target } = this;
    this.suspicion = undefined;
    this.owed = undefined;
    if (!suspicion) return false;
    // A thread that yielded resumes just behind its raise, where a stale tick looks like another one.
    if (suspicion.isCertain && isWhereLastSeen()) return true;
    // Libraries switch with ticks blocked, so this one has waited for the next thread to let it in.
    if (suspicion.isCertain && followsSwitchCall && this.timer.isPeriodic && !raised) return true;
    if (raised || hasJustUnblocked(target.space, target.registers)) return false;
    const hasNotMoved = suspicion.cpu !== undefined && sameCpu(suspicion.cpu, cpuOfStub(target.registers));
    if (hasNotMoved && suspicion.drops < MAX_DROPS) {
      this.suspicion = { ...suspicion, since: target.now, drops: suspicion.drops + 1 };
    }
    return hasNotMoved || target.now - suspicion.since < this.timer.quantumUs / 2;
  }

  /** Steps out of the trampoline and into the thread. A tick that comes before its first instruction is stale. */
  private async stepIntoThread(tickSignal: number, resumesAt: number): Promise<TargetStop | undefined> {
    const { target } = this;
    const trampoline = target.registers.address('rsp');
    const hasArrived = () => target.registers.address('rsp') !== trampoline && target.rip !== resumesAt;
    // A step would pass a breakpoint on that instruction unnoticed.
    const how = target.hasBreakpoint(resumesAt) ? 'continue' : 'step';
    this.suspicion = undefined;
    for (let steps = 0, drops = 0; steps < STEPS_INTO_THREAD && !hasArrived(); ) {
      const stop = await target.run(how);
      const isStale = target.signal === tickSignal && !hasArrived() && this.canDrop && drops++ < MAX_DROPS;
      const other = isStale ? await this.drop(drops === 1) : stop;
      if (other?.kind === 'stepped') steps++;
      else if (other) return other;
    }
    const cpu = hasArrived() ? cpuOfStub(target.registers) : undefined;
    this.suspicion = { since: target.now, isCertain: false, cpu, drops: 0 };
    return undefined;
  }

  get isSuspicious(): boolean {
    return this.suspicion !== undefined;
  }

  get owesTick(): boolean {
    return this.owed !== undefined;
  }

  get canDrop(): boolean {
    return this.timer.isPeriodic || this.guest.raise !== undefined;
  }

  /** Drops the tick at this stop. With `wholeQuantum`, the thread goes on just as a period begins. */
  async drop(wholeQuantum: boolean): Promise<TargetStop | undefined> {
    const { target, timer } = this;
    const { signal } = target;
    // A tick that comes while the kernel is asked is ours too, unless it may be one that was raised while blocked.
    const mostDrops = hasJustUnblocked(target.space, target.registers) ? 1 : MAX_DROPS;
    let kind: TimerKind | undefined;
    for (let drops = 0; drops < mostDrops && target.signal === signal; drops++) {
      target.signal = 0;
      kind = timer.isSurelyPeriodic ? 'periodic' : await this.rearm();
    }
    if (!kind && !timer.isPeriodic) this.owed = signal;
    const mayRepeat = kind ? kind === 'periodic' : timer.mayRepeat;
    if (target.signal || !wholeQuantum || !mayRepeat || countsCpuTime(signal)) return target.signalStop;
    // The wait comes last, or asking the kernel would use up the period that we have waited for.
    target.signal = signal;
    const ms = Math.min((WAITED_QUANTA * timer.quantumUs) / 1000, LONGEST_WAIT_MS);
    const stop = await this.afterWait(await this.wait.forFreshTick(ms));
    if (!stop) target.signal = 0;
    return stop;
  }

  /** A signal that we send has another siginfo than the timer's, so it is best if the timer fires again itself. */
  private async rearm(): Promise<TimerKind | undefined> {
    const { call } = this.timer;
    const { now } = this.target;
    if (!call) return undefined;
    this.timer.ignoreNextGap();
    if (this.foundPeriodicAt === now) return 'periodic';
    this.syscalls ??= new GuestSyscalls(this.guest, this.target);
    const kind = await call.ensureTick(this.syscalls, Math.max(call.quantumUs ?? 0, SHORTEST_REARMING_US));
    if (kind === 'periodic') this.foundPeriodicAt = now;
    return kind;
  }

  /** Call now and then while the guest runs. */
  resendIfOwed(): void {
    if (this.owed === undefined || this.target.runningForMs < (2 * this.timer.quantumUs) / 1000) return;
    sendSignal(this.guest, this.owed);
    this.timer.ignoreNextGap();
    this.owed = undefined;
  }

  /** Undefined where the process cannot be asked. */
  private isPending(tickSignal: number): boolean | undefined {
    return this.guest.pendingSignals?.()?.isSent(tickSignal);
  }

  /**
   * Case 1. We leave a tick's stop only if another tick is sure to come, for QEMU delivers a signal rightly only at such
   * a stop. After a step the handler gets the step's siginfo, and the SIGSEGV for a frame that does not fit is lost.
   */
  private async mergeTicks(tickSignal: number): Promise<TargetStop | undefined> {
    const { timer } = this;
    const { space, registers, heldForMs } = this.target;
    const quantumMs = Math.max(timer.quantumUs, timer.call?.quantumUs ?? 0) / 1000;
    // A timer from timer_create may count CPU time, whatever its signal.
    const runsDuringHolds = timer.mayRepeat && !timer.call?.isPosix;
    const isPending = this.isPending(tickSignal) ?? (runsDuringHolds && heldForMs >= quantumMs);
    const merges = isPending && !mayHaveWaitedWithMask(space, registers);
    const waits = merges && runsDuringHolds && WAITED_QUANTA * quantumMs <= LONGEST_WAIT_MS;
    const outcome = merges ? await this.wait.forPendingTick(waits ? LONGEST_WAIT_MS : 0) : undefined;
    if (timer.mayRepeat && !waits) this.suspect(false);
    return this.afterWait(outcome, hasJustRaised(space, registers));
  }

  /** A stop delivers one signal, and the one that came during a wait has its siginfo only at this one. */
  private async afterWait(outcome: WaitOutcome, isYield = false): Promise<TargetStop | undefined> {
    const { target } = this;
    if (outcome?.kind !== 'signal') return outcome;
    if (isYield) {
      // No later tick stands in for a yield. The other signal is sent again, and waits while the handler blocks it.
      if (sendSignal(this.guest, outcome.signal)) return undefined;
      const stop = await target.run('step');
      if (stop.kind !== 'stepped') return stop;
    } else if (!this.timer.call) this.owed = target.signal;
    target.signal = outcome.signal;
    return outcome;
  }
}
