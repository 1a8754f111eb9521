// A call of setitimer or timer_settime, as it was seen at the function's entry.
import { type Cpu, cpuOfStub } from '../../target/cpu.js';
import { ANSWER, CALL, type GuestSyscalls } from '../../target/guest-syscalls.js';
import type { Target } from '../../target/target.js';
import { TIMER_SIGNALS } from '../signal-numbers.js';

/** Which registers point at the new and the old setting, and how many of their fractions make a microsecond. */
export const SETTERS = [
  { name: 'setitimer', setting: 'rsi', old: 'rdx', perMicrosecond: 1 },
  { name: 'timer_settime', setting: 'rdx', old: 'rcx', perMicrosecond: 1000 },
] as const;
export type Setter = (typeof SETTERS)[number];

/** Two times of two words each: the interval, then the first expiry. */
const SETTING = { interval: 0, expiry: 16, bytes: 32 };
const TIMER_ABSTIME = 1n;

export type TimerKind = 'periodic' | 'one-shot';

export class TimerCall {
  private constructor(
    readonly setter: Setter,
    readonly cpu: Cpu,
    private readonly setting: Buffer,
  ) {}

  /** The guest stands at the entry of `setter`. */
  static async read({ client, registers }: Target, setter: Setter): Promise<TimerCall | undefined> {
    const setting = await client.readMemory(registers.address(setter.setting), SETTING.bytes);
    return setting && new TimerCall(setter, cpuOfStub(registers), setting);
  }

  /** The timer was made by timer_create. */
  get isPosix(): boolean {
    return this.setter.name === 'timer_settime';
  }

  get signal(): string | undefined {
    return this.isPosix ? undefined : TIMER_SIGNALS[this.timer];
  }

  get stopsTimer(): boolean {
    return this.timeAt(SETTING.expiry) <= 0;
  }

  get isPeriodic(): boolean {
    return this.timeAt(SETTING.interval) > 0;
  }

  /** Undefined for a single expiry that is given as a reading of the clock. */
  get quantumUs(): number | undefined {
    if (this.isPeriodic) return Math.ceil(this.timeAt(SETTING.interval));
    return this.isPosix && this.cpu.rsi & TIMER_ABSTIME ? undefined : Math.ceil(this.timeAt(SETTING.expiry));
  }

  setsSameTimer(other: TimerCall): boolean {
    return this.setter === other.setter && this.timer === other.timer;
  }

  /** Its setting, with no time below `leastUs`. */
  stretchedTo(leastUs: number): Buffer {
    const stretched = Buffer.from(this.setting);
    for (const at of [SETTING.interval, SETTING.expiry]) {
      if (this.timeAt(at) > 0 && this.timeAt(at) < leastUs) this.writeTime(stretched, at, leastUs);
    }
    return stretched;
  }

  /** Has the timer fire once more, unless it is running. Returns its kind, or undefined if the kernel cannot be asked. */
  async ensureTick(syscalls: GuestSyscalls, delayUs: number): Promise<TimerKind | undefined> {
    const { isPosix, timer } = this;
    const present = await syscalls.run((ask) => ask(isPosix ? CALL.timerGettime : CALL.getitimer, timer, ANSWER));
    if (!present) return undefined;
    // An interval timer has no time left while its tick waits.
    if (present.subarray(isPosix || timer === 0 ? SETTING.interval : SETTING.expiry).some(Boolean))
      return present.subarray(SETTING.interval, SETTING.expiry).some(Boolean) ? 'periodic' : 'one-shot';
    const setting = Buffer.alloc(SETTING.bytes);
    this.writeTime(setting, SETTING.expiry, delayUs);
    const answer = await syscalls.run(
      (ask) => (isPosix ? ask(CALL.timerSettime, timer, 0, ANSWER, 0) : ask(CALL.setitimer, timer, ANSWER, 0)),
      { input: setting },
    );
    return answer && 'one-shot';
  }

  /** In older versions of glibc, a `timer_t` is a pointer and not the kernel's id. */
  private get timer(): number {
    return Number(BigInt.asUintN(32, this.cpu.rdi));
  }

  private timeAt(at: number): number {
    const { setting, setter } = this;
    return Number(setting.readBigInt64LE(at)) * 1e6 + Number(setting.readBigInt64LE(at + 8)) / setter.perMicrosecond;
  }

  private writeTime(setting: Buffer, at: number, us: number): void {
    setting.writeBigInt64LE(BigInt(Math.floor(us / 1e6)), at);
    setting.writeBigInt64LE(BigInt(Math.floor(us % 1e6) * this.setter.perMicrosecond), at + 8);
  }
}
