// Runs and stops the guest: breakpoints, interrupts, the signal that waits for delivery, and the guest's clock.
import type { UnwindResult } from '../elf/index.js';
import type { GdbClient, MemoryRange, PreparedResume } from '../gdb/client.js';
import type { RegisterFile } from '../gdb/register-file.js';
import { SIGTRAP } from '../gdb/signals.js';
import type { Stop } from '../gdb/stop-reply.js';
import type { AddressSpace } from './address-space.js';
import { unwindLive } from './backtrace.js';
import { Breakpoints } from './breakpoints.js';
import { type Cpu, cpuOfStub, sameCpu } from './cpu.js';
import type { Guest } from './guest.js';
import type { GuestClock } from './guest-clock.js';
import { Interrupts } from './interrupts.js';
import { Memory, unawaited } from './memory.js';
import { joinNeighbours, MemoryCopy } from './memory-copy.js';
import { restartInterruptedSyscall } from './syscalls.js';

export type TargetStop =
  | Stop
  /** `isRepeat`: this hit was reported before, and a signal then took the thread away before it had left the place. */
  | { kind: 'breakpoint'; address: number; isRepeat: boolean }
  | { kind: 'stepped' }
  | { kind: 'interrupted' };

export type GuestEnd = Extract<TargetStop, { kind: 'exited' | 'killed' }>;

export interface PrefetchedSignal {
  kind: 'signal';
  signal: number;
  registers: RegisterFile;
  memory: MemoryCopy;
}

export type PrefetchedStop = GuestEnd | PrefetchedSignal;

export const isEnd = (stop: TargetStop): stop is GuestEnd => stop.kind === 'exited' || stop.kind === 'killed';

export class Target {
  readonly client: GdbClient;
  readonly memory: Memory;
  readonly breakpoints: Breakpoints;
  readonly interrupts: Interrupts;
  /** The signal that the next `run` delivers, or 0. */
  signal = 0;
  /** Set for a guest on the virtual clock, whose time is then that of its latest stop. */
  clock: GuestClock | undefined;

  private unwound: { registers: RegisterFile; result: Promise<UnwindResult> } | undefined;
  /** A signal can stop the guest at a breakpoint before that is hit, and it must then not be stepped over. */
  private unreportedAt: number | undefined;
  private reportedAt: number | undefined;
  /** The registers of threads that a signal took from a reported breakpoint. They will hit it again. */
  private readonly interruptedHits: Cpu[] = [];
  private departures = 0;
  private ranMs = 0;
  private running = false;
  /** When the guest last stopped or went on. */
  private changedAt = performance.now();

  constructor(
    guest: Pick<Guest, 'client' | 'interrupt'>,
    readonly space: AddressSpace,
    /** As of the latest stop. */
    public registers: RegisterFile,
  ) {
    this.client = guest.client;
    this.memory = new Memory(guest.client);
    this.breakpoints = new Breakpoints(guest.client);
    this.interrupts = new Interrupts(guest.interrupt);
  }

  get rip(): number {
    return this.registers.address('rip');
  }

  /** Guest time in microseconds, which stands still while the guest does. */
  get now(): number {
    if (this.clock) return Math.floor(this.clock.nowNs / 1000);
    return Math.round((this.ranMs + this.runningForMs) * 1000);
  }

  get runningForMs(): number {
    return this.running ? performance.now() - this.changedAt : 0;
  }

  get heldForMs(): number {
    return this.running ? 0 : performance.now() - this.changedAt;
  }

  /** What a hold does to the timer has been made good, so it counts from now. */
  restartHold(): void {
    this.setRunning(false);
  }

  /** The signal in hand as a stop, for one that has not come out of `run`. */
  get signalStop(): TargetStop | undefined {
    return this.signal ? { kind: 'signal', signal: this.signal } : undefined;
  }

  resetClock(): void {
    this.ranMs = 0;
  }

  addBreakpoint(address: number): void {
    this.breakpoints.add(address);
  }

  removeBreakpoint(address: number): void {
    this.breakpoints.remove(address);
  }

  hasBreakpoint(address: number): boolean {
    return this.breakpoints.has(address);
  }

  interrupt(): void {
    if (this.running) this.interrupts.send();
  }

  /** The stack that the guest is on, unwound once for each stop. */
  backtrace(): Promise<UnwindResult> {
    const { registers } = this;
    if (this.unwound?.registers !== registers) {
      this.unwound = { registers, result: unwindLive(this.space, this.memory, cpuOfStub(registers)) };
    }
    return this.unwound.result;
  }

  async setRegisters(values: Record<string, bigint | number>): Promise<void> {
    await this.client.writeRegisters(values);
    this.registers = await this.client.readRegisters();
  }

  /** Delivers `signal`, and runs to the next stop. */
  async run(how: 'continue' | 'step' = 'continue'): Promise<TargetStop> {
    const from = this.rip;
    const isUnreported = how === 'continue' && from === this.unreportedAt;
    if (this.signal || isUnreported || !this.breakpoints.has(from)) return this.resume(how);
    const before = this.registers;
    let stop = await this.resume('step', this.breakpoints.lift(from));
    // A signal that arrives during a step can make QEMU end it before its instruction. That is no second hit.
    const hasStood =
      stop.kind === 'breakpoint' && this.rip === from && sameCpu(cpuOfStub(before), cpuOfStub(this.registers));
    if (hasStood) stop = await this.resume('step', this.breakpoints.lift(from));
    return stop.kind === 'stepped' && how === 'continue' ? this.resume(how) : stop;
  }

  /** Leaves a breakpoint without a step. The guest must be sure to stop again before it comes back here. */
  runPastBreakpoint(): Promise<TargetStop> {
    return this.resume('continue', this.breakpoints.lift(this.rip));
  }

  /**
   * Each `run` of the result delivers `signal`, and reads `ranges` at the next stop. Such a stop
   * is either passed on by another, or given to `arrive`.
   */
  prepareRun(signal: number, ranges: MemoryRange[]): PreparedResume<PrefetchedStop> {
    const joined = joinNeighbours(ranges);
    const resume = this.client.prepareResume(signal, joined);
    const run = async (onStop?: () => void): Promise<PrefetchedStop> => {
      const departure = this.depart(signal);
      const stop = await resume.run(() => {
        if (departure === this.departures) this.setRunning(false);
        onStop?.();
      });
      if (stop.kind !== 'signal') return stop;
      const memory = new MemoryCopy(joined, stop.decode);
      return { kind: 'signal', signal: stop.signal, registers: stop.registers, memory };
    };
    return { run: (onStop) => unawaited(run(onStop)), atNextStop: resume.atNextStop };
  }

  async arrive(stop: PrefetchedStop): Promise<TargetStop> {
    if (stop.kind !== 'signal') return stop;
    this.registers = stop.registers;
    this.memory.prefetched = stop.memory;
    return this.classify(stop.signal, 'continue');
  }

  private async resume(how: 'continue' | 'step', atNextStop?: () => void): Promise<TargetStop> {
    const { ranMs, signal } = this;
    this.depart(signal);
    const stopped = this.client.resume(how, signal);
    // Whatever is requested from here on is answered at the next stop.
    atNextStop?.();
    const registers = unawaited(this.client.readRegisters());
    const time = this.clock && unawaited(this.clock.read());
    if (how === 'continue') this.memory.readAhead();
    const stop = await stopped.finally(() => this.setRunning(false));
    // A step is one instruction. All the time that it takes is ours.
    if (how === 'step') this.ranMs = ranMs;
    if (stop.kind !== 'signal') return stop;
    if (time) await time;
    this.registers = await registers;
    return this.classify(stop.signal, how);
  }

  /** Returns the number of this departure. The next may come before the reply to this one has been handled. */
  private depart(signal: number): number {
    if (signal && this.reportedAt !== undefined) this.interruptedHits.push(cpuOfStub(this.registers));
    if (signal) this.reportedAt = undefined;
    this.signal = 0;
    this.memory.forget();
    this.setRunning(true);
    return ++this.departures;
  }

  private setRunning(running: boolean): void {
    this.ranMs += this.runningForMs;
    this.running = running;
    this.changedAt = performance.now();
  }

  private takeInterruptedHit(): boolean {
    const index = this.interruptedHits.findIndex((cpu) => sameCpu(cpu, cpuOfStub(this.registers)));
    if (index >= 0) this.interruptedHits.splice(index, 1);
    return index >= 0;
  }

  private async classify(signal: number, how: 'continue' | 'step'): Promise<TargetStop> {
    if (signal === SIGTRAP && how !== 'step' && this.rip === this.clock?.heartbeat) return { kind: 'interrupted' };
    const { rip } = this;
    const isAtBreakpoint = this.breakpoints.has(rip);
    const isReported = isAtBreakpoint && (signal === SIGTRAP || rip === this.reportedAt);
    this.reportedAt = isReported ? rip : undefined;
    this.unreportedAt = isAtBreakpoint && !isReported ? rip : undefined;
    if (signal === SIGTRAP && isAtBreakpoint)
      return { kind: 'breakpoint', address: rip, isRepeat: this.takeInterruptedHit() };
    if (signal === SIGTRAP && how === 'step') return { kind: 'stepped' };
    if (this.interrupts.collect(signal)) {
      if (await restartInterruptedSyscall(this.client, this.space, this.registers)) {
        this.registers = await this.client.readRegisters();
      }
      return { kind: 'interrupted' };
    }
    this.signal = signal;
    return { kind: 'signal', signal };
  }
}
