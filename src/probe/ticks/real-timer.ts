// Ticks from the guest's own timer. The numbers in the comments are the cases that ticks.ts explains.
import { assemblySwitchers } from '../../runtimes/generic/switch-points.js';
import { isInHandler } from '../../target/backtrace.js';
import { cpuOfStub, sameCpu } from '../../target/cpu.js';
import type { Guest } from '../../target/guest.js';
import { hasJustRaised, hasJustUnblocked } from '../../target/syscalls.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { Diagnostics } from '../events/diagnostics.js';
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

export class RealTimer implements TickSource {
  private readonly setting: TimerSetting;
  private readonly stale: StaleTicks;
  private inAssembly: Set<number> | undefined;
  private lastBreakpoint: { address: number; isSwitchCall: boolean; nestedDrops: number } | undefined;

  constructor(
    guest: Guest,
    private readonly target: Target,
    private readonly threads: ThreadTable,
    private readonly diagnostics: Diagnostics,
    stopsPerTick: keyof typeof SHORTEST_QUANTUM_US,
  ) {
    this.setting = new TimerSetting(target, SHORTEST_QUANTUM_US[stopsPerTick]);
    this.stale = new StaleTicks(guest, target, this.setting);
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

  begin(attached: boolean): void {
    if (!attached) this.setting.hook();
  }

  async atBreakpoint(address: number, isSwitchCall: boolean): Promise<boolean> {
    this.lastBreakpoint = { address, isSwitchCall, nestedDrops: 0 };
    if (!this.setting.owns(address)) return false;
    await this.setting.intercept();
    this.reportStretch();
    return true;
  }

  async judge(raised: boolean): Promise<TickFate> {
    const { target, stale, lastBreakpoint } = this;
    const isStale = stale.isStale(raised, () => this.isWhereLastSeen(), lastBreakpoint?.isSwitchCall === true);
    const isAtBreakpoint = lastBreakpoint?.address === target.rip;
    const isMidSwitch =
      !raised && ((await this.isInsideSwitch()) || (await this.isAtHandlerEntry()) || (await this.nestsAfterSwitch()));
    if (!isAtBreakpoint && !isMidSwitch) this.lastBreakpoint = undefined;
    if (!stale.canDrop || !(isStale || isAtBreakpoint || isMidSwitch)) return { kind: 'kept' };
    const stop = await stale.drop(isStale);
    return stop ? { kind: 'stopped-again', stop } : { kind: 'dropped' };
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

  private reportStretch(): void {
    const { requestedUs, stretchedUs } = this.setting;
    if (stretchedUs === undefined) return;
    const text = `The timer was stretched from ${requestedUs} µs to ${stretchedUs} µs, because a stop outlasts the quantum.`;
    this.diagnostics.note('warning', 'timer-stretched', text, text);
  }

  /** Case 4. Inside the call that switches, the next thread is current and has its signal mask, but not its stack. */
  private async isInsideSwitch(): Promise<boolean> {
    const { space, rip } = this.target;
    const { lastBreakpoint: call } = this;
    if (!call?.isSwitchCall) return false;
    this.inAssembly ??= new Set(assemblySwitchers(space).map(({ address }) => address));
    if (this.inAssembly.has(call.address)) return space.symbolAt(rip)?.address === call.address;
    // Any other function of the program's own may be where it waits for a tick.
    if (space.isUserCode(rip) || space.isUserCode(call.address)) return false;
    const { frames } = await this.target.backtrace();
    return frames.some(({ lookupPc }) => space.symbolAt(lookupPc)?.address === call.address);
  }

  /** Case 5, with SA_NODEFER. */
  private async isAtHandlerEntry(): Promise<boolean> {
    const { space, rip } = this.target;
    if (rip - (space.symbolAt(rip)?.address ?? 0) > FIRST_INSTRUCTION_BYTES) return false;
    return (await this.target.backtrace()).frames[1]?.isSignalFrame === true;
  }

  /** Case 5, where the resumed thread lets in a tick from our stop at the switch before it leaves its handler. */
  private async nestsAfterSwitch(): Promise<boolean> {
    const { space, registers } = this.target;
    const { lastBreakpoint: call } = this;
    if (!call?.isSwitchCall || !this.setting.isPeriodic || !hasJustUnblocked(space, registers)) return false;
    return isInHandler((await this.target.backtrace()).frames) && call.nestedDrops++ < MOST_NESTED_DROPS;
  }

  private isWhereLastSeen(): boolean {
    const cpu = cpuOfStub(this.target.registers);
    return [...this.threads.all()].some((thread) => thread.cpu && sameCpu(thread.cpu, cpu));
  }
}
