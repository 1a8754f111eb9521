// Ticks from the guest's own timer. The numbers in the comments are the cases that ticks.ts explains.

import { isInHandler } from '../../target/backtrace.js';
import { cpuOfStub, sameCpu } from '../../target/cpu.js';
import type { Guest } from '../../target/guest.js';
import { hasJustRaised, hasJustUnblocked, wasBlocked } from '../../target/syscalls.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { Transfers } from '../contexts/transfers.js';
import type { Diagnostics } from '../diagnostics.js';
import type { ThreadTable } from '../events/thread-table.js';
import type { Resumption, TickFate, TickSource } from './source.js';
import { StaleTicks } from './stale-ticks.js';
import { TimerSetting } from './timer-setting.js';

/** The shortest quantum that leaves the guest some time, with one stop for each tick and with several. */
const SHORTEST_QUANTUM_US = { one: 500, several: 2000 };
const FIRST_INSTRUCTION_BYTES = 7;
/** A handler may also let ticks in because it waits for one, so drops in a row are limited. */
const MOST_NESTED_DROPS = 4;
const MOST_DROPS_IN_A_WALK_STEP = 32;

/** A tick that is pending after a shorter run than this has most likely fallen due during one of our stops. */
const SHORTEST_TELLING_RUN_US = { inHandler: 250_000, elsewhere: 20_000, watchingForIt: 2000 };

const SHORT_SLICE_SHARE = 0.75;
const WATCHED_CALL_US = 3000;

interface Needs {
  guest: Guest;
  target: Target;
  threads: ThreadTable;
  diagnostics: Diagnostics;
  transfers: Transfers | undefined;
}

/** Our latest stop at the entry of a call that switches, until a tick has been delivered after it. */
interface SwitchStop {
  /** Signals that were waiting, blocked, before we stopped the guest. They are not our doing. */
  due: (signal: number) => boolean;
  nestedDrops: number;
}

export class RealTimer implements TickSource {
  private readonly target: Target;
  private readonly setting: TimerSetting;
  private readonly stale: StaleTicks;
  private lastBreakpoint: number | undefined;
  private switchStop: SwitchStop | undefined;
  /** The guest's time at the latest tick or breakpoint. */
  private runningSince = 0;
  /** The latest tick that was delivered, if the timer sent it. */
  private timedPass: { since: number; nestedDrops: number } | undefined;
  /** The guest's time at the latest tick that the timer sent and that was delivered. */
  private lastTimedAt = Number.NEGATIVE_INFINITY;
  /** The same moment on the wall, in microseconds. */
  private lastTimedOnWall = Number.NEGATIVE_INFINITY;
  /** The guest's time at the latest signal of each other timer that was delivered. */
  private readonly othersKeptAt = new Map<number, number>();
  private droppedInSwitches = 0;
  private watchedCallAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly parts: Needs,
    stopsPerTick: keyof typeof SHORTEST_QUANTUM_US,
  ) {
    this.target = parts.target;
    this.setting = new TimerSetting(parts.target, SHORTEST_QUANTUM_US[stopsPerTick]);
    this.stale = new StaleTicks(parts.guest, parts.target, this.setting);
  }

  get quantumUs(): number {
    return this.setting.quantumUs;
  }

  get setQuantumUs(): number | undefined {
    return this.setting.stretchedUs ?? this.setting.requestedUs;
  }

  get doubtsNextTick(): boolean {
    return this.stale.isSuspicious;
  }

  get owesTick(): boolean {
    return this.stale.owesTick;
  }

  begin(attached: boolean): void {
    if (!attached) this.setting.hook();
  }

  async atBreakpoint(address: number, isSwitchCall: boolean): Promise<boolean> {
    this.lastBreakpoint = address;
    if (isSwitchCall) this.switchStop = { due: await this.signalsDue(), nestedDrops: 0 };
    this.runningSince = this.target.now;
    if (!this.setting.owns(address)) return false;
    const isFirst = await this.setting.intercept();
    this.reportStretch();
    return isFirst;
  }

  noteWatchedCall(): void {
    this.watchedCallAt = this.target.now;
  }

  async judge(raised: boolean): Promise<TickFate> {
    const { target, stale, switchStop } = this;
    if (!raised) this.setting.noteSignal(target.signal);
    const isStale = stale.isStale(raised, () => this.isWhereLastSeen(), switchStop !== undefined);
    const isInsideSwitch = !raised && switchStop !== undefined && this.parts.transfers?.isInsideCall === true;
    const isAtOurStop = this.lastBreakpoint === target.rip || (!raised && this.followsWatchedCall());
    this.lastBreakpoint = undefined;
    const nests = async () =>
      !raised && ((await this.isAtHandlerEntry()) || (await this.nestsInHandler()) || (await this.nestsAfterSwitch()));
    // A tick that comes where we stopped was not blocked, so it cannot have been waiting.
    if (switchStop && isAtOurStop) switchStop.due = () => false;
    const wasDue =
      switchStop?.due(target.signal) && (!isInsideSwitch || hasJustUnblocked(target.space, target.registers));
    const isEarly = !raised && this.hasLostPeriodToStops();
    const isOurs = !wasDue && (isStale || isAtOurStop || isInsideSwitch || isEarly || (await nests()));
    this.runningSince = target.now;
    if (!isOurs || !stale.canDrop) {
      this.switchStop = undefined;
      this.timedPass = raised ? undefined : { since: target.now, nestedDrops: 0 };
      if (!raised) [this.lastTimedAt, this.lastTimedOnWall] = [target.now, performance.now() * 1000];
      return { kind: 'kept' };
    }
    if (isInsideSwitch && !isStale) this.droppedInSwitches++;
    const stop = await stale.drop(isStale);
    return stop ? { kind: 'stopped-again', stop } : { kind: 'dropped' };
  }

  /** Case 9. */
  judgeOther(): TickFate {
    const { target, othersKeptAt } = this;
    const { signal, now } = target;
    const periodUs = this.setting.periodOf(signal);
    if (periodUs === undefined) return { kind: 'kept' };
    const isAtOurStop = this.lastBreakpoint === target.rip || this.parts.transfers?.isInsideCall === true;
    if (isAtOurStop || now - (othersKeptAt.get(signal) ?? -Infinity) < periodUs * SHORT_SLICE_SHARE) {
      target.signal = 0;
      return { kind: 'dropped' };
    }
    othersKeptAt.set(signal, now);
    return { kind: 'kept' };
  }

  noteGap(gapUs: number): void {
    this.setting.measure(gapUs);
  }

  beforeResume(resumption: Resumption): Promise<TargetStop | undefined> {
    return this.stale.beforeResume(resumption);
  }

  whileRunning(): void {
    this.stale.resendIfOwed();
  }

  async stepIntoHandler(): Promise<TargetStop> {
    const { target } = this;
    const { signal } = target;
    const rsp = target.registers.address('rsp');
    const stop = await target.run('step');
    if (target.signal !== signal || target.registers.address('rsp') === rsp) return stop;
    // Case 5: the handler does not block the tick, and another one fell due during our stop.
    target.signal = 0;
    return { kind: 'stepped' };
  }

  /** Case 6. */
  async runInWalk(how: 'continue' | 'step', tickSignal: number | undefined): Promise<TargetStop> {
    const { target } = this;
    for (let drops = 0; ; drops++) {
      const stop = await target.run(how);
      const isTimers = target.signal === tickSignal && !hasJustRaised(target.space, target.registers);
      if (!isTimers || !this.setting.isPeriodic || drops >= MOST_DROPS_IN_A_WALK_STEP) return stop;
      target.signal = 0;
    }
  }

  afterWalkStep(): void {
    this.stale.suspect(true);
  }

  starves(idleSlices: number): boolean {
    return this.setting.isStarving(idleSlices);
  }

  async lengthenQuantum(trampoline: number): Promise<TargetStop | undefined> {
    const end = await this.setting.stretchFurther(trampoline);
    this.reportStretch();
    return end;
  }

  end(): void {
    const count = this.droppedInSwitches;
    if (count === 0) return;
    const text = `${count === 1 ? '1 tick' : `${count} ticks`} came inside the call that switches, just after ohmscope had stopped there, and ${count === 1 ? 'was' : 'were'} dropped. The tick is not blocked there, so one may come at that place in an unwatched run too.`;
    this.parts.diagnostics.note('warning', 'ticks-dropped', text);
  }

  /** Case 7. A signal that comes as the mask opens may be one that the guest raised while it was blocked. */
  private followsWatchedCall(): boolean {
    const { now, space, registers } = this.target;
    return now - this.watchedCallAt < WATCHED_CALL_US && !hasJustUnblocked(space, registers);
  }

  /** Case 8. The time on the wall shows that it is not the program that has shortened its quantum. */
  private hasLostPeriodToStops(): boolean {
    const { target, setting } = this;
    // Only at a switch do we learn whether a signal that is let in later was one that the guest had raised.
    const mayBeRaised = !this.switchStop && hasJustUnblocked(target.space, target.registers);
    if (!this.parts.transfers || !setting.isPeriodic || mayBeRaised) return false;
    const ranUs = target.now - this.lastTimedAt;
    const heldUs = performance.now() * 1000 - this.lastTimedOnWall - ranUs;
    return ranUs < heldUs && ranUs < setting.quantumUs * SHORT_SLICE_SHARE;
  }

  private reportStretch(): void {
    const { requestedUs, stretchedUs } = this.setting;
    if (stretchedUs === undefined) return;
    const text = `The timer was stretched from ${requestedUs} µs to ${stretchedUs} µs, because a stop outlasts the quantum.`;
    this.parts.diagnostics.note('warning', 'timer-stretched', text, text);
  }

  /** Case 4. Where the process cannot be asked, a run of a whole quantum without a tick means that one is waiting. */
  private async signalsDue(): Promise<SwitchStop['due']> {
    const { target, setting, stale } = this;
    const ranUs = target.now - this.runningSince;
    const pending = this.parts.guest.pendingSignals?.();
    // A handler begins just as a period does, and takes microseconds. If the next tick is due, we have slowed it down.
    const inHandler = isInHandler((await target.backtrace()).frames);
    // A program that can ask for pending signals may have waited for this one.
    const canWatch = target.space.program.elf.imports.includes('sigpending');
    const least = SHORTEST_TELLING_RUN_US[inHandler ? 'inHandler' : canWatch ? 'watchingForIt' : 'elsewhere'];
    // Unwatched, the period that began at the latest tick would still have most of its time to go.
    const isEarly = target.now - this.lastTimedAt < setting.quantumUs / 2;
    const mayBeTimers = !stale.isSuspicious && !isEarly && ranUs >= Math.max(least, pending ? 0 : setting.quantumUs);
    if (!pending) return () => mayBeTimers || !setting.isKnownToRun;
    return (signal) => pending.isRaised(signal) || (mayBeTimers && pending.isSent(signal));
  }

  /** Case 5, with SA_NODEFER. */
  private async isAtHandlerEntry(): Promise<boolean> {
    const { space, rip } = this.target;
    if (rip - (space.symbolAt(rip)?.address ?? 0) > FIRST_INSTRUCTION_BYTES) return false;
    return (await this.target.backtrace()).frames[1]?.isSignalFrame === true;
  }

  /** Case 5, further on in that handler, which began just as a period did and has not switched yet. */
  private async nestsInHandler(): Promise<boolean> {
    const { target, timedPass: pass, switchStop, setting } = this;
    if (!pass || switchStop || !this.parts.transfers || !setting.call) return false;
    if (target.now - pass.since >= SHORTEST_TELLING_RUN_US.inHandler || wasBlocked(target.space, target.registers))
      return false;
    return isInHandler((await target.backtrace()).frames) && pass.nestedDrops++ < MOST_NESTED_DROPS;
  }

  /** Case 5, where the resumed thread lets in a tick from our stop at the switch before it leaves its handler. */
  private async nestsAfterSwitch(): Promise<boolean> {
    const { space, registers } = this.target;
    const { switchStop: call } = this;
    if (!call || !this.setting.call || !hasJustUnblocked(space, registers)) return false;
    return isInHandler((await this.target.backtrace()).frames) && call.nestedDrops++ < MOST_NESTED_DROPS;
  }

  private isWhereLastSeen(): boolean {
    const cpu = cpuOfStub(this.target.registers);
    return [...this.parts.threads.all()].some((thread) => thread.cpu && sameCpu(thread.cpu, cpu));
  }
}
