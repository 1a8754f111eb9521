// Knows the guest's timer from the calls that set it, and stretches a quantum that is too short to watch.

import { type Cpu, cpuOfStub } from '../../target/cpu.js';
import type { Target, TargetStop } from '../../target/target.js';
import { GENERAL_REGISTERS } from '../../trace/events.js';

/** Which registers point at the new and the old setting, and how many of their fractions make a microsecond. */
const SETTERS = [
  { name: 'setitimer', setting: 'rsi', old: 'rdx', perMicrosecond: 1 },
  { name: 'timer_settime', setting: 'rdx', old: 'rcx', perMicrosecond: 1000 },
];
type Setter = (typeof SETTERS)[number];

/** Two times of two words each: the interval, then the first expiry. */
const SETTING_BYTES = 32;
const RED_ZONE_BYTES = 128;
const USUAL_QUANTUM_US = 10_000;
/** A guest that only ever stops its timer is not held up at each of those calls for good. */
const MOST_DISARMINGS = 64;
const GAPS_KEPT = 9;
/** So many slices in a row in which no register changed mean that the guest gets no time. */
const STARVED_SLICES = 150;
const LONGEST_STARVED_QUANTUM_US = 4000;

export class TimerSetting {
  /** What the guest asked for. Unknown in a guest that was joined halfway. */
  requestedUs: number | undefined;
  stretchedUs: number | undefined;
  isPeriodic = false;

  private readonly hooks = new Map<number, Setter>();
  private disarmings = 0;
  private readonly gaps: number[] = [];
  /** The guest's own call, to be made again. */
  private call: { cpu: Cpu; setter: Setter; setting: Buffer } | undefined;

  /** Below `shortestUs`, the next tick is due before a stop is over, and the guest would get nothing done. */
  constructor(
    private readonly target: Target,
    private readonly shortestUs: number,
  ) {}

  hook(): void {
    for (const setter of SETTERS) {
      for (const address of this.target.space.addressesOf(setter.name)) {
        if (!this.hooks.has(address)) this.target.addBreakpoint(address);
        this.hooks.set(address, setter);
      }
    }
  }

  owns(address: number): boolean {
    return this.hooks.has(address);
  }

  /** The time from tick to tick: as set, else as measured, else a guess. */
  get quantumUs(): number {
    const measured = () => this.gaps.toSorted((a, b) => a - b)[this.gaps.length >> 1];
    return this.stretchedUs ?? this.requestedUs ?? measured() ?? USUAL_QUANTUM_US;
  }

  get isKnownToRun(): boolean {
    return this.requestedUs !== undefined || this.gaps.length > 0;
  }

  measure(gapUs: number): void {
    if (this.gaps.push(gapUs) > GAPS_KEPT) this.gaps.shift();
  }

  /** The guest stands at the entry of a function that sets a timer. */
  async intercept(): Promise<void> {
    const { client, registers, rip } = this.target;
    const setter = this.hooks.get(rip);
    const setting = setter && (await client.readMemory(registers.address(setter.setting), SETTING_BYTES));
    if (!setter || !setting) return;
    const [interval = 0, expiry = 0] = timesOf(setting, setter);
    if (expiry <= 0) {
      if (!this.call && ++this.disarmings >= MOST_DISARMINGS) this.unhook();
      return;
    }
    this.isPeriodic = interval > 0;
    this.call = { cpu: cpuOfStub(registers), setter, setting };
    this.requestedUs ??= Math.ceil(interval || expiry);
    if (this.requestedUs < this.shortestUs) this.stretchedUs ??= 2 * this.shortestUs;
    // While stretching, the hooks stay, since many runtimes set the timer again at each switch.
    if (this.stretchedUs === undefined) this.unhook();
    else await this.substitute(setting, setter, registers.address('rsp'));
  }

  /** On a slow or busy machine, stops can outlast a quantum that seemed long enough. */
  isStarving(idleSlices: number): boolean {
    return idleSlices >= STARVED_SLICES && this.call !== undefined && this.quantumUs < LONGEST_STARVED_QUANTUM_US;
  }

  /**
   * Doubles the quantum by having the guest repeat its own call. It must be inside the handler, where ticks are
   * blocked, and `returnTo` must have a breakpoint. Returns a stop only if the guest has ended.
   */
  async stretchFurther(returnTo: number): Promise<TargetStop | undefined> {
    const { target, call } = this;
    if (!call) return undefined;
    this.stretchedUs = 2 * this.quantumUs;
    const saved = cpuOfStub(target.registers);
    const rsp = Math.floor((Number(saved.rsp) - 2 * RED_ZONE_BYTES) / 16) * 16 - 8;
    const returnAddress = Buffer.alloc(8);
    returnAddress.writeBigUInt64LE(BigInt(returnTo));
    if (!(await target.client.writeMemory(rsp, returnAddress))) return undefined;
    await target.setRegisters({ rip: call.cpu.rip, rdi: call.cpu.rdi, rsi: call.cpu.rsi, rsp, [call.setter.old]: 0 });
    await this.substitute(call.setting, call.setter, rsp);
    while (target.rip !== returnTo) {
      target.signal = 0;
      const stop = await target.run();
      if (stop.kind === 'exited' || stop.kind === 'killed') return stop;
    }
    await target.setRegisters(Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, saved[name]])));
    this.hook();
    return undefined;
  }

  /** SignalFrames a stretched copy in the red zone, because the guest's own setting may be read-only or used again. */
  private async substitute(setting: Buffer, setter: Setter, rsp: number): Promise<void> {
    const stretched = Buffer.from(setting);
    for (const [index, time] of timesOf(setting, setter).entries()) {
      if (time <= 0 || time >= this.quantumUs) continue;
      stretched.writeBigInt64LE(BigInt(this.quantumUs * setter.perMicrosecond), 16 * index + 8);
    }
    const copy = rsp - RED_ZONE_BYTES;
    if (await this.target.client.writeMemory(copy, stretched))
      await this.target.setRegisters({ [setter.setting]: copy });
  }

  private unhook(): void {
    for (const address of this.hooks.keys()) this.target.removeBreakpoint(address);
    this.hooks.clear();
  }
}

function timesOf(setting: Buffer, { perMicrosecond }: Setter): number[] {
  return [0, 16].map(
    (at) => Number(setting.readBigInt64LE(at)) * 1e6 + Number(setting.readBigInt64LE(at + 8)) / perMicrosecond,
  );
}
