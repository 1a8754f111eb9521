// Knows the guest's timer from the calls that set it, and stretches a quantum that is too short to watch.

import { cpuOfStub } from '../../target/cpu.js';
import type { Target, TargetStop } from '../../target/target.js';
import { RED_ZONE_BYTES } from '../../trace/abi.js';
import { GENERAL_REGISTERS } from '../../trace/events.js';
import { type SeenTimer, SeenTimers } from './seen-timers.js';
import { SETTERS, type Setter, TimerCall } from './timer-call.js';

const USUAL_QUANTUM_US = 10_000;
/** A guest is not held up at each call for good: neither one that only stops its timer, nor one that keeps setting it. */
const MOST_CALLS = { withoutTimer: 64, withTimer: 8 };
const GAPS_KEPT = 9;
/** So many slices in a row in which no register changed mean that the guest gets no time. */
const STARVED_SLICES = 150;
const LONGEST_STARVED_QUANTUM_US = 4000;

export class TimerSetting {
  stretchedUs: number | undefined;

  private readonly timers = new SeenTimers();
  /** The one that sends the ticks. */
  private timer: SeenTimer | undefined;
  private signal: number | undefined;
  private readonly hooks = new Map<number, Setter>();
  private calls = 0;
  private ignoresNextGap = false;
  private readonly gaps: number[] = [];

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

  /** What the guest asked for. Unknown in a guest that was joined halfway. */
  get requestedUs(): number | undefined {
    return this.timer?.quantumUs;
  }

  /** The latest call that was seen to start the timer. */
  get call(): TimerCall | undefined {
    return this.timer?.latest;
  }

  /** The time from tick to tick: as set, else as measured, else a guess. */
  get quantumUs(): number {
    const measured = () => this.gaps.toSorted((a, b) => a - b)[this.gaps.length >> 1];
    return this.stretchedUs ?? this.requestedUs ?? measured() ?? USUAL_QUANTUM_US;
  }

  get isPeriodic(): boolean {
    return this.call?.isPeriodic === true;
  }

  /** Once the calls are no longer watched, the program may have set it in another way. */
  get isSurelyPeriodic(): boolean {
    return this.isPeriodic && (this.hooks.size > 0 || this.isAlwaysSetAlike);
  }

  /** ohmthread has one timer, and always sets it in the same way. */
  private get isAlwaysSetAlike(): boolean {
    return this.target.space.runtimeDirectory !== undefined;
  }

  /** One whose setting was not seen is taken to be periodic, as most are. */
  get mayRepeat(): boolean {
    return this.call?.isPeriodic !== false;
  }

  get isKnownToRun(): boolean {
    return this.call !== undefined || this.gaps.length > 0;
  }

  /** The next tick comes when we choose, so it says nothing of the quantum. */
  ignoreNextGap(): void {
    this.ignoresNextGap = true;
  }

  measure(gapUs: number): void {
    if (!this.ignoresNextGap && this.gaps.push(gapUs) > GAPS_KEPT) this.gaps.shift();
    this.ignoresNextGap = false;
    // By the second tick, the handler has shown whether it sets the timer in another way than the start-up code.
    if (this.stretchedUs === undefined) this.unhook();
  }

  /** The period of the interval timer that sends this signal, if it was seen to have one. */
  periodOf(signal: number): number | undefined {
    const call = this.timers.sending(signal)?.latest;
    return call?.isPeriodic && !call.isPosix ? call.quantumUs : undefined;
  }

  /** A tick has come with this signal, and the guest has not raised it. */
  noteSignal(signal: number): void {
    if (signal === this.signal) return;
    this.signal = signal;
    this.chooseTimer();
  }

  /** The guest stands at the entry of a function that sets a timer. Returns whether it may be the first call for its tick. */
  async intercept(): Promise<boolean> {
    const { target, timer: before } = this;
    const setter = this.hooks.get(target.rip);
    const call = setter && (await TimerCall.read(target, setter));
    if (call && !call.stopsTimer) this.timers.add(call);
    this.chooseTimer();
    if (call && call === this.call) {
      if ((this.requestedUs ?? Infinity) < this.shortestUs) this.stretchedUs ??= 2 * this.shortestUs;
      if (this.stretchedUs !== undefined) await this.substitute(call, target.registers.address('rsp'));
    }
    const isSettled = this.call !== undefined && this.isAlwaysSetAlike;
    const isSpent = ++this.calls >= MOST_CALLS[this.call ? 'withTimer' : 'withoutTimer'];
    // While stretching, the hooks stay, since many runtimes set the timer again at each switch.
    if ((isSettled || isSpent) && this.stretchedUs === undefined) this.unhook();
    return !before || this.timer !== before;
  }

  private chooseTimer(): void {
    const timer = this.timers.sending(this.signal);
    if (timer === this.timer) return;
    this.timer = timer;
    this.stretchedUs = undefined;
    this.calls = 0;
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
    await this.substitute(call, rsp);
    while (target.rip !== returnTo) {
      target.signal = 0;
      const stop = await target.run();
      if (stop.kind === 'exited' || stop.kind === 'killed') return stop;
    }
    await target.setRegisters(Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, saved[name]])));
    this.hook();
    return undefined;
  }

  /** Puts a stretched copy in the red zone, because the guest's own setting may be read-only or used again. */
  private async substitute(call: TimerCall, rsp: number): Promise<void> {
    const copy = rsp - RED_ZONE_BYTES;
    if (await this.target.client.writeMemory(copy, call.stretchedTo(this.quantumUs)))
      await this.target.setRegisters({ [call.setter.setting]: copy });
  }

  private unhook(): void {
    for (const address of this.hooks.keys()) this.target.removeBreakpoint(address);
    this.hooks.clear();
  }
}
