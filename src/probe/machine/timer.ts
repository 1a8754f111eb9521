// Knows the guest's timer from the calls that set it, and stretches a quantum that is too short to watch.
import type { Machine } from './machine.js';

/** Which register points at the new setting, and how many of its fractions make a microsecond. */
const SETTERS = [
  { name: 'setitimer', argument: 'rsi', perMicrosecond: 1 },
  { name: 'timer_settime', argument: 'rdx', perMicrosecond: 1000 },
];
type Setter = (typeof SETTERS)[number];

/** Two times of two words each: the interval, then the first expiry. */
const SETTING_BYTES = 32;
const RED_ZONE_BYTES = 128;
const USUAL_QUANTUM_US = 10_000;
const GAPS_KEPT = 9;

export class Timer {
  /** What the guest asked for. Unknown in a guest that was joined halfway. */
  requestedUs: number | undefined;
  stretchedUs: number | undefined;
  isPeriodic = false;

  private readonly hooks = new Map<number, Setter>();
  private readonly gaps: number[] = [];

  /** Below `shortestUs`, the next tick is due before a stop is over, and the guest would get nothing done. */
  constructor(
    private readonly machine: Machine,
    private readonly shortestUs: number,
  ) {}

  hook(): void {
    for (const setter of SETTERS) {
      for (const address of this.machine.space.addressesOf(setter.name)) {
        this.hooks.set(address, setter);
        this.machine.addBreakpoint(address);
      }
    }
  }

  owns(address: number): boolean {
    return this.hooks.has(address);
  }

  /** The time from tick to tick: as set, else as measured, else a guess. */
  get quantumUs(): number {
    return (
      this.stretchedUs ??
      this.requestedUs ??
      this.gaps.toSorted((a, b) => a - b)[this.gaps.length >> 1] ??
      USUAL_QUANTUM_US
    );
  }

  measure(gapUs: number): void {
    if (this.gaps.push(gapUs) > GAPS_KEPT) this.gaps.shift();
  }

  /** The guest stands at the entry of a function that sets a timer. */
  async intercept(address: number): Promise<void> {
    const { machine } = this;
    const setter = this.hooks.get(address);
    const setting =
      setter && (await machine.client.readMemory(machine.registers.address(setter.argument), SETTING_BYTES));
    if (!setter || !setting) return;
    const [interval = 0, expiry = 0] = [0, 16].map(
      (at) => Number(setting.readBigInt64LE(at)) * 1e6 + Number(setting.readBigInt64LE(at + 8)) / setter.perMicrosecond,
    );
    if (expiry <= 0) return;
    this.isPeriodic = interval > 0;
    this.requestedUs ??= Math.ceil(interval || expiry);
    if (this.requestedUs >= this.shortestUs) return this.unhook();

    // The hooks stay, since many runtimes set the timer again at each switch.
    const stretchedUs = this.shortestUs * 2;
    this.stretchedUs = stretchedUs;
    const stretched = Buffer.from(setting);
    for (const [index, time] of [interval, expiry].entries()) {
      if (time <= 0 || time >= stretchedUs) continue;
      stretched.writeBigInt64LE(BigInt(stretchedUs * setter.perMicrosecond), 16 * index + 8);
    }
    // A copy in the red zone, because the guest's own setting may be read-only or used again.
    const copy = machine.registers.address('rsp') - RED_ZONE_BYTES;
    if (await machine.client.writeMemory(copy, stretched)) await machine.setRegister(setter.argument, copy);
  }

  private unhook(): void {
    for (const address of this.hooks.keys()) this.machine.removeBreakpoint(address);
    this.hooks.clear();
  }
}
