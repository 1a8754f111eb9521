// The real-time timer runs on while the guest is held. The tick that falls due then would preempt the next thread
// before its first instruction, so it is collected or dropped here.
import { setTimeout as delay } from 'node:timers/promises';
import { SIGTRAP, signalName } from '../../gdb/signals.js';
import type { Guest } from '../../launch/guest.js';
import { awaitsRestart, hasJustUnblocked } from '../syscalls.js';
import type { Halt, Machine } from './machine.js';
import type { Timer } from './timer.js';

const NOP = 0x90;
/** Shorter holds are the ordinary cost of a stop. */
const SHORTEST_HOLD_MS = 5;
const LONGEST_WAIT_MS = 250;
const CPU_TIME_SIGNALS = ['SIGVTALRM', 'SIGPROF'];

export class StaleTicks {
  /** Guest time at the end of a long hold whose tick may still come. */
  private suspectedAt: number | undefined;
  /** A dropped tick may have been a one-shot timer's only one. */
  private owed: number | undefined;
  private nop: number | undefined;

  constructor(
    private readonly guest: Guest,
    private readonly machine: Machine,
    private readonly timer: Timer,
  ) {}

  /** Call before the guest goes on. Returns a halt if something other than a tick came up. */
  async beforeResume(tickSignal: number | undefined): Promise<Halt | undefined> {
    const { machine } = this;
    if (!tickSignal || machine.heldForMs < Math.max(SHORTEST_HOLD_MS, this.timer.quantumUs / 2000)) return undefined;
    if (CPU_TIME_SIGNALS.includes(signalName(tickSignal))) return undefined;
    if (machine.signal === tickSignal) return this.awaitFreshTick(tickSignal);
    this.suspect();
    return undefined;
  }

  /** The guest has been held where no tick could be collected. */
  suspect(): void {
    this.suspectedAt = this.machine.now;
  }

  /** Whether the tick at this stop is left over from a hold. */
  isStale({ raised, madeNoProgress }: { raised: boolean; madeNoProgress: () => boolean }): boolean {
    const { suspectedAt } = this;
    this.suspectedAt = undefined;
    this.owed = undefined;
    if (suspectedAt === undefined) return false;
    const { space, registers, now } = this.machine;
    const mayBeOwn = raised || hasJustUnblocked(space, registers);
    return madeNoProgress() || (!mayBeOwn && now - suspectedAt < this.timer.quantumUs / 2);
  }

  get canDrop(): boolean {
    return this.timer.isPeriodic || this.guest.raise !== undefined;
  }

  /** Drops the tick at this stop. With `wholeQuantum`, the thread goes on just as a period begins. */
  async drop(wholeQuantum: boolean): Promise<Halt | undefined> {
    const { signal } = this.machine;
    const halt = wholeQuantum ? await this.awaitFreshTick(signal, 1) : undefined;
    if (halt) return halt;
    this.machine.signal = 0;
    if (!this.timer.isPeriodic) this.owed = signal;
    return undefined;
  }

  /** Call now and then while the guest runs. */
  repay(): void {
    if (this.owed === undefined || this.machine.runningForMs < (2 * this.timer.quantumUs) / 1000) return;
    this.guest.raise?.(signalName(this.owed) as NodeJS.Signals);
    this.owed = undefined;
  }

  /**
   * Steps over a lone `nop` again and again, which lets pending signals in and changes nothing, until the timer
   * fires anew. The signal in hand stays in hand: ticks that merge into it would also have merged natively.
   */
  private async awaitFreshTick(tickSignal: number, ticksSeen = 0): Promise<Halt | undefined> {
    const { client, registers, rip } = this.machine;
    this.nop ??= this.findNop();
    if (this.nop === undefined || awaitsRestart(registers)) return undefined;
    const quantumMs = this.timer.quantumUs / 1000;
    const deadline = performance.now() + Math.min(1.5 * quantumMs, LONGEST_WAIT_MS);
    let other: number | undefined;
    for (let steps = ticksSeen; other === undefined; steps++) {
      await client.writeRegisters({ rip: this.nop });
      const stop = await client.resume('step');
      if (stop.kind !== 'signal') return stop;
      if (stop.signal === tickSignal && steps > 0) break;
      if (stop.signal !== tickSignal && stop.signal !== SIGTRAP) other = this.unlessInterrupt(stop.signal);
      if (performance.now() > deadline) break;
      if (quantumMs > SHORTEST_HOLD_MS) await delay(1);
    }
    await client.writeRegisters({ rip });
    if (other === undefined) return undefined;
    // A stop delivers one signal, so the tick goes in by a step and the other one follows it.
    const halt = await this.machine.run('step');
    if (halt.kind !== 'stepped') return halt;
    this.machine.signal = other;
    return { kind: 'signal', signal: other };
  }

  private unlessInterrupt(signal: number): number | undefined {
    if (signal !== this.guest.interrupt?.signal || this.machine.interruptsOwed === 0) return signal;
    this.machine.interruptsOwed--;
    return undefined;
  }

  private findNop(): number | undefined {
    for (const { elf, bias } of this.machine.space.modules) {
      const text = elf.section('.text');
      const offset = text?.bytes.indexOf(NOP) ?? -1;
      if (text && offset !== -1) return text.address + bias + offset;
    }
    return undefined;
  }
}
