// Which signals are the scheduler's ticks, and which of those exist only because we held the guest up.
import { UserError } from '../../errors.js';
import { signalName, signalNumber } from '../../gdb/signals.js';
import { assemblySwitchers } from '../../runtimes/generic/switch-points.js';
import { isInHandler, unwindLive } from '../../target/backtrace.js';
import { cpuOfStub, sameCpu } from '../../target/cpu.js';
import { hasJustUnblocked } from '../../target/syscalls.js';
import type { Target, TargetStop } from '../../target/target.js';
import type { ThreadTable } from '../events/thread-table.js';
import type { StaleTicks } from './stale-ticks.js';
import type { Timer } from './timer.js';

const MAY_BE_A_TICK = /^SIG(?:ALRM|VTALRM|PROF|USR[12]|\d+)$/;
const FIRST_INSTRUCTION_BYTES = 7;
/** A handler may also let ticks in because it waits for one. */
const MOST_NESTED_DROPS = 4;

export class Ticks {
  signal: number | undefined;
  private readonly isChosen: boolean;
  private inAssembly: Set<number> | undefined;
  private lastTimedAt: number | undefined;
  private lastBreakpoint: { address: number; isSwitch: boolean; nestedDrops: number } | undefined;

  constructor(
    private readonly target: Target,
    private readonly timer: Timer,
    private readonly stale: StaleTicks,
    private readonly cast: ThreadTable,
    chosen: string | undefined,
  ) {
    this.isChosen = chosen !== undefined;
    this.signal = chosen === undefined ? undefined : signalNumber(chosen);
    if (this.isChosen && this.signal === undefined) {
      throw new UserError(
        `--signal ${chosen}: there is no such signal.`,
        'Name one such as SIGALRM, SIGPROF or SIGUSR1.',
      );
    }
  }

  /** Whether the guest stands at one. */
  get isDue(): boolean {
    const { signal } = this.target;
    return signal !== 0 && (signal === this.signal || (!this.isChosen && MAY_BE_A_TICK.test(signalName(signal))));
  }

  get hasTimerFired(): boolean {
    return this.lastTimedAt !== undefined;
  }

  passedBreakpoint(address: number, isSwitch: boolean): void {
    this.lastBreakpoint = { address, isSwitch, nestedDrops: 0 };
  }

  /** Drops the tick at this stop if it is our doing. Returns false if not, or a halt that came up meanwhile. */
  async dropIfOurs(raised: boolean): Promise<boolean | TargetStop> {
    const { target, stale, lastBreakpoint } = this;
    if (target.signal !== (this.signal ?? target.signal)) return false;
    const isStale = stale.isStale(raised, () => this.isWhereLastSeen(), lastBreakpoint?.isSwitch === true);
    const isAtBreakpoint = lastBreakpoint?.address === target.rip;
    const isMidSwitch =
      !raised && ((await this.isInsideSwitch()) || (await this.isAtHandlerEntry()) || (await this.nestsAfterSwitch()));
    if (!isAtBreakpoint && !isMidSwitch) this.lastBreakpoint = undefined;
    if (!stale.canDrop || !(isStale || isAtBreakpoint || isMidSwitch)) return false;
    return (await stale.drop(isStale)) ?? true;
  }

  /** Counts the tick at this stop. Returns whether it has told us which signal the timer sends. */
  count(raised: boolean): boolean {
    const { signal, now } = this.target;
    const isNews = signal !== this.signal && (this.signal === undefined || (!raised && !this.hasTimerFired));
    if (isNews) this.signal = signal;
    if (raised) return isNews;
    if (this.lastTimedAt !== undefined) this.timer.measure(now - this.lastTimedAt);
    this.lastTimedAt = now;
    return isNews;
  }

  /**
   * Inside the call that switches, the next thread is current and has its signal mask, but not yet its stack. A tick
   * there wrecks the library, and our stop at the call makes one likely.
   */
  private async isInsideSwitch(): Promise<boolean> {
    const { space, memory, registers, rip } = this.target;
    const { lastBreakpoint: call } = this;
    if (!call?.isSwitch) return false;
    this.inAssembly ??= new Set(assemblySwitchers(space).map(({ address }) => address));
    if (this.inAssembly.has(call.address)) return space.symbolAt(rip)?.address === call.address;
    // Any other function of the program's own may be where it waits for a tick.
    if (space.isUserCode(rip) || space.isUserCode(call.address)) return false;
    const { frames } = await unwindLive(space, memory, cpuOfStub(registers));
    return frames.some(({ lookupPc }) => space.symbolAt(lookupPc)?.address === call.address);
  }

  /** With SA_NODEFER, ticks that fell due during our stops would pile signal frames up until the stack overflows. */
  private async isAtHandlerEntry(): Promise<boolean> {
    const { space, memory, registers, rip } = this.target;
    if (rip - (space.symbolAt(rip)?.address ?? 0) > FIRST_INSTRUCTION_BYTES) return false;
    const { frames } = await unwindLive(space, memory, cpuOfStub(registers));
    return frames[1]?.isSignalFrame === true;
  }

  /** They also pile up if the resumed thread lets in a tick from our stop at the switch before it leaves its handler. */
  private async nestsAfterSwitch(): Promise<boolean> {
    const { space, memory, registers } = this.target;
    const { lastBreakpoint: call } = this;
    if (!call?.isSwitch || !this.timer.isPeriodic || !hasJustUnblocked(space, registers)) return false;
    const { frames } = await unwindLive(space, memory, cpuOfStub(registers));
    return isInHandler(frames) && call.nestedDrops++ < MOST_NESTED_DROPS;
  }

  private isWhereLastSeen(): boolean {
    const cpu = cpuOfStub(this.target.registers);
    return [...this.cast.members.values()].some((member) => member.cpu && sameCpu(member.cpu, cpu));
  }
}
