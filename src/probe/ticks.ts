// Which signals are the scheduler's ticks, and which of those exist only because we held the guest up.
import { UserError } from '../errors.js';
import { signalName, signalNumber } from '../gdb/signals.js';
import { cpuOfStub, sameCpu } from './machine/cpu.js';
import type { Halt, Machine } from './machine/machine.js';
import type { StaleTicks } from './machine/stale-ticks.js';
import type { Timer } from './machine/timer.js';
import type { Cast } from './story/cast.js';

const MAY_BE_A_TICK = /^SIG(?:ALRM|VTALRM|PROF|USR[12]|\d+)$/;
/** A tick this soon after a switch call, and still inside libc, has hit a window that only we made so wide. */
const SWITCH_WINDOW_US = 1000;

export class Ticks {
  signal: number | undefined;
  private readonly isChosen: boolean;
  private lastTimedAt: number | undefined;
  private lastBreakpoint: { address: number; t: number; isSwitch: boolean } | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly timer: Timer,
    private readonly stale: StaleTicks,
    private readonly cast: Cast,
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
    const { signal } = this.machine;
    return signal !== 0 && (signal === this.signal || (!this.isChosen && MAY_BE_A_TICK.test(signalName(signal))));
  }

  get hasTimerFired(): boolean {
    return this.lastTimedAt !== undefined;
  }

  passedBreakpoint(address: number, isSwitch: boolean): void {
    this.lastBreakpoint = { address, t: this.machine.now, isSwitch };
  }

  /** Drops the tick at this stop if it is our doing. Returns false if not, or a halt that came up meanwhile. */
  async dropIfOurs(raised: boolean): Promise<boolean | Halt> {
    const { machine, stale, lastBreakpoint } = this;
    if (machine.signal !== (this.signal ?? machine.signal)) return false;
    const isStale = stale.isStale(raised, () => this.isWhereLastSeen());
    const isAtBreakpoint = lastBreakpoint?.address === machine.rip;
    const isMidSwitch =
      lastBreakpoint?.isSwitch &&
      machine.now - lastBreakpoint.t < SWITCH_WINDOW_US &&
      !machine.space.isUserCode(machine.rip);
    if (!isAtBreakpoint) this.lastBreakpoint = undefined;
    if (!stale.canDrop || !(isStale || isAtBreakpoint || (isMidSwitch && !raised))) return false;
    return (await stale.drop(isStale)) ?? true;
  }

  /** Counts the tick at this stop. Returns whether it has told us which signal the timer sends. */
  count(raised: boolean): boolean {
    const { signal, now } = this.machine;
    const isNews = signal !== this.signal && (this.signal === undefined || (!raised && !this.hasTimerFired));
    if (isNews) this.signal = signal;
    if (raised) return isNews;
    if (this.lastTimedAt !== undefined) this.timer.measure(now - this.lastTimedAt);
    this.lastTimedAt = now;
    return isNews;
  }

  private isWhereLastSeen(): boolean {
    const cpu = cpuOfStub(this.machine.registers);
    return [...this.cast.members.values()].some((member) => member.cpu && sameCpu(member.cpu, cpu));
  }
}
