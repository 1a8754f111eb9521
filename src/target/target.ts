// Runs and stops the guest: breakpoints, interrupts, the signal that waits for delivery, and the guest's clock.
import type { GdbClient } from '../gdb/client.js';
import type { RegisterFile } from '../gdb/register-file.js';
import { SIGTRAP } from '../gdb/signals.js';
import type { Stop } from '../gdb/stop-reply.js';
import type { AddressSpace } from './address-space.js';
import type { Guest } from './guest.js';
import { Memory, unawaited } from './memory.js';
import { restartInterruptedSyscall } from './syscalls.js';

export type TargetStop = Stop | { kind: 'breakpoint'; address: number } | { kind: 'stepped' } | { kind: 'interrupted' };

export class Target {
  readonly client: GdbClient;
  readonly memory: Memory;
  /** The signal that the next `run` delivers, or 0. */
  signal = 0;
  /** Interrupts that were sent and have not shown up. Signals merge, so this may be too high, but never too low. */
  interruptsOwed = 0;

  /** How many users each breakpoint has. */
  private readonly breakpoints = new Map<number, number>();
  private departures = 0;
  private ranMs = 0;
  private running = false;
  /** When the guest last stopped or went on. */
  private changedAt = performance.now();

  constructor(
    private readonly guest: Guest,
    readonly space: AddressSpace,
    /** As of the latest stop. */
    public registers: RegisterFile,
  ) {
    this.client = guest.client;
    this.memory = new Memory(guest.client);
  }

  get rip(): number {
    return this.registers.address('rip');
  }

  /** Guest time in microseconds, which stands still while the guest does. */
  get now(): number {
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

  resetClock(): void {
    this.ranMs = 0;
  }

  addBreakpoint(address: number): void {
    const users = this.breakpoints.get(address) ?? 0;
    this.breakpoints.set(address, users + 1);
    if (users === 0) unawaited(this.client.setBreakpoint(address, true));
  }

  removeBreakpoint(address: number): void {
    const users = this.breakpoints.get(address) ?? 0;
    if (users > 1) this.breakpoints.set(address, users - 1);
    else if (this.breakpoints.delete(address)) unawaited(this.client.setBreakpoint(address, false));
  }

  async removeAllBreakpoints(): Promise<void> {
    const addresses = [...this.breakpoints.keys()];
    this.breakpoints.clear();
    await Promise.all(addresses.map((address) => this.client.setBreakpoint(address, false)));
  }

  interrupt(): void {
    if (!this.running || !this.guest.interrupt) return;
    this.interruptsOwed++;
    this.guest.interrupt.send();
  }

  async setRegisters(values: Record<string, bigint | number>): Promise<void> {
    await this.client.writeRegisters(values);
    this.registers = await this.client.readRegisters();
  }

  /** Delivers `signal`, and runs to the next stop. */
  async run(how: 'continue' | 'step' = 'continue'): Promise<TargetStop> {
    const from = this.rip;
    if (this.signal || !this.breakpoints.has(from)) return this.resume(how);
    unawaited(this.client.setBreakpoint(from, false));
    const halt = await this.resume('step', () => unawaited(this.client.setBreakpoint(from, true)));
    return halt.kind === 'stepped' && how === 'continue' ? this.resume(how) : halt;
  }

  private async resume(how: 'continue' | 'step', atNextStop?: () => void): Promise<TargetStop> {
    const stopped = this.depart(how, this.signal);
    atNextStop?.();
    const registers = unawaited(this.client.readRegisters());
    if (how === 'continue') this.memory.readAhead();
    return this.arrive(await stopped, registers, how);
  }

  /** The first half of a run: whatever is requested after this is answered at the next stop. */
  depart(how: 'continue' | 'step', signal: number): Promise<Stop> {
    const { ranMs } = this;
    const departure = ++this.departures;
    this.signal = 0;
    this.memory.forget();
    this.setRunning(true);
    const stopped = this.client.resume(how, signal).finally(() => {
      if (departure !== this.departures) return;
      this.setRunning(false);
      // A step is one instruction. All the time that it takes is ours.
      if (how === 'step') this.ranMs = ranMs;
    });
    return unawaited(stopped);
  }

  async arrive(
    stop: Stop,
    registers: Promise<RegisterFile>,
    how: 'continue' | 'step' = 'continue',
  ): Promise<TargetStop> {
    if (stop.kind !== 'signal') return stop;
    this.registers = await registers;
    return this.classify(stop.signal, how);
  }

  private setRunning(running: boolean): void {
    this.ranMs += this.runningForMs;
    this.running = running;
    this.changedAt = performance.now();
  }

  private async classify(signal: number, how: 'continue' | 'step'): Promise<TargetStop> {
    if (signal === SIGTRAP && this.breakpoints.has(this.rip)) return { kind: 'breakpoint', address: this.rip };
    if (signal === SIGTRAP && how === 'step') return { kind: 'stepped' };
    if (signal === this.guest.interrupt?.signal && this.interruptsOwed > 0) {
      this.interruptsOwed--;
      if (await restartInterruptedSyscall(this.client, this.space, this.registers)) {
        this.registers = await this.client.readRegisters();
      }
      return { kind: 'interrupted' };
    }
    this.signal = signal;
    return { kind: 'signal', signal };
  }
}
