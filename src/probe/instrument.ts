// A measurement that rides along with the probe's stops. It reads the guest, and adds events.
import type { Frame } from '../elf/index.js';
import type { Cpu } from '../target/cpu.js';
import type { OpenFrame } from './contexts/signal-frames.js';

/** Where the guest stands still. */
export type Moment =
  /** At the entry point, or wherever an attached guest was found. */
  | { kind: 'start' }
  /** At any breakpoint, before the probe looks at it. */
  | { kind: 'breakpoint'; address: number }
  /** A tick is about to be delivered. */
  | { kind: 'tick'; raised: boolean }
  | { kind: 'tick-dropped' }
  /** A signal that is no tick is about to be delivered. Its handler is not followed. */
  | { kind: 'other-signal' }
  /** The handler has run one instruction at most. Only where the probe follows it, as in exact mode. */
  | { kind: 'handler-entry'; frame: OpenFrame }
  /** At the sigreturn trampoline, which is about to load `resumed`. */
  | { kind: 'handler-return'; frame: OpenFrame; resumed: Cpu }
  /** At the entry of a function that switches, still on the stack of the thread that leaves. */
  | { kind: 'switch-call'; function: string | undefined }
  /** At the first instruction after such a function has changed stacks. `isStart` means that the stack is new. */
  | { kind: 'landing'; isStart: boolean }
  /** We have stopped the guest, which may be anywhere. `isLast` means that the run ends here. */
  | { kind: 'interrupt'; frames: Frame[]; isLast: boolean }
  /** A signal that may end the guest is about to be delivered. */
  | { kind: 'fault'; frames: Frame[] }
  /** At `_exit`. */
  | { kind: 'exit'; frames: Frame[] };

export interface Instrument {
  /** The guest waits until this is done, and must be left as it was found. */
  at(moment: Moment): Promise<void> | void;
  /** Asked now and then while the guest runs without a stop. */
  wantsInterrupt?(silentMs: number): boolean;
  /** Whether it wants to see the next tick, which the fast path would pass on unseen. */
  wantsTick?(): boolean;
  /** The fast path has reported a tick. The guest runs again, so what is read now is answered at its next stop. */
  afterPassedTick?(rsp: number): void;
}

export class Instruments {
  private readonly all: Instrument[] = [];

  add(instrument: Instrument): void {
    this.all.push(instrument);
  }

  async at(moment: Moment): Promise<void> {
    for (const instrument of this.all) {
      const work = instrument.at(moment);
      if (work) await work;
    }
  }

  wantTick(): boolean {
    return this.all.some((instrument) => instrument.wantsTick?.());
  }

  afterPassedTick(rsp: number): void {
    for (const instrument of this.all) instrument.afterPassedTick?.(rsp);
  }

  wantInterrupt(silentMs: number): boolean {
    return this.all.some((instrument) => instrument.wantsInterrupt?.(silentMs));
  }
}
