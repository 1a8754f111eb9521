// Waits for ticks while the guest stands at one. It steps over a lone `nop` again and again, which lets pending signals
// in and changes nothing. The tick in hand stays in hand: those that merge into it would also have merged natively.
import { setTimeout as delay } from 'node:timers/promises';
import { SIGTRAP } from '../../gdb/signals.js';
import type { Stop } from '../../gdb/stop-reply.js';
import { findInCode } from '../../target/address-space.js';
import { awaitsRestart } from '../../target/syscalls.js';
import type { Target } from '../../target/target.js';
import type { TimerSetting } from './timer-setting.js';

const NOP = Buffer.from([0x90]);
/** With a longer quantum, the steps need not follow each other at once. */
const LONGEST_BUSY_QUANTUM_US = 5000;

/** The guest's end, or the stop of another signal, if either has cut the wait short. */
export type WaitOutcome = Stop | undefined;

export class TickWait {
  private nop: number | undefined;

  constructor(
    private readonly target: Target,
    private readonly timer: TimerSetting,
  ) {}

  /** Waits for the tick with which the timer's next period begins. */
  forFreshTick(limitMs: number): Promise<WaitOutcome> {
    return this.run(limitMs, false);
  }

  /** Takes in a tick that is pending, and only if there was one, waits for a fresh one too. */
  forPendingTick(limitMs: number): Promise<WaitOutcome> {
    return this.run(limitMs, true);
  }

  private async run(limitMs: number, beginsWithPending: boolean): Promise<WaitOutcome> {
    const { target } = this;
    const { client, registers, rip, interrupts, signal: tick } = target;
    this.nop ??= findInCode(target.space.modules, NOP);
    if (this.nop === undefined || awaitsRestart(registers)) return undefined;
    const deadline = performance.now() + limitMs;
    let outcome: WaitOutcome;
    for (let expectsPending = beginsWithPending; ; expectsPending = false) {
      // On a busy machine a step can end after the deadline, although it began before the tick was due.
      const isLast = performance.now() >= deadline;
      await client.writeRegisters({ rip: this.nop });
      const stop = await client.resume('step');
      if (stop.kind !== 'signal') return stop;
      const { signal } = stop;
      if (signal !== tick && signal !== SIGTRAP && !interrupts.collect(signal)) outcome = stop;
      if (outcome || isLast || signal === (expectsPending ? SIGTRAP : tick)) break;
      if (this.timer.quantumUs > LONGEST_BUSY_QUANTUM_US) await delay(1);
    }
    await client.writeRegisters({ rip });
    target.restartHold();
    return outcome;
  }
}
