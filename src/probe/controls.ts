// What the user has asked for: pause, step, slow motion. The probe consults this at each stop.
import type { LiveCommand } from '../trace/live.js';

export type StepSize = 'line' | 'instruction';

type Mode =
  | { name: 'running' }
  /** `message` says why the probe paused by itself. */
  | { name: 'paused'; message?: string }
  /** Runs until this switch has happened, and pauses. */
  | { name: 'until-switch'; seq: number }
  /** Runs to the next tick, where a walk can begin, and pauses. */
  | { name: 'until-tick' };

export class Controls {
  private mode: Mode = { name: 'running' };
  /** Steps through the handler that are still to be taken. */
  private steps: StepSize[] = [];
  private switchesPerSecond: number | null = null;
  private pacedSeq = 0;
  private pacedAt = 0;
  private wake: () => void = () => {};

  /** `seq` is the number of the latest switch. */
  obey(command: LiveCommand, seq: number): void {
    if (command.do === 'pace') {
      this.switchesPerSecond = command.switchesPerSecond;
      this.pacedSeq = seq;
    } else if (command.do === 'step') {
      this.mode = { name: 'paused' };
      this.steps.push(command.by);
    } else if (command.do === 'next-switch') {
      // Each press counts, also one that comes before the last has taken effect.
      this.enter({ name: 'until-switch', seq: (this.mode.name === 'until-switch' ? this.mode.seq : seq) + 1 });
    } else this.enter({ name: command.do === 'pause' ? 'paused' : 'running' });
    this.wake();
  }

  pause(message: string): void {
    this.enter({ name: 'paused', message });
    this.wake();
  }

  get isPaused(): boolean {
    return this.mode.name === 'paused';
  }

  get message(): string | undefined {
    return this.mode.name === 'paused' ? this.mode.message : undefined;
  }

  /** Whether someone follows single switches. */
  get isWatchingClosely(): boolean {
    return this.mode.name !== 'running' || this.switchesPerSecond !== null;
  }

  get wantsStep(): boolean {
    return this.steps.length > 0;
  }

  takeStep(): StepSize | undefined {
    return this.steps.shift();
  }

  /** The steps that were asked for wait until the guest gets there. */
  runToTick(): void {
    this.mode = { name: 'until-tick' };
  }

  /** A walk has left the handler, so the steps beyond its end are void. */
  endWalk(): void {
    this.steps = [];
    if (this.isPaused) this.runToTick();
  }

  /** Whether the guest should stand still as soon as it can. */
  wantsHalt(seq: number): boolean {
    const { mode } = this;
    return mode.name === 'paused' || (mode.name === 'until-switch' && seq >= mode.seq);
  }

  /** Call at a stop where the guest can be held. */
  arrive(seq: number, isTick: boolean): void {
    const hasArrived = this.mode.name === 'until-tick' ? isTick : this.wantsHalt(seq);
    if (hasArrived && !this.isPaused) this.mode = { name: 'paused' };
  }

  /** How much longer slow motion holds the guest at this stop. */
  delayMs(seq: number): number {
    if (this.switchesPerSecond === null || this.mode.name !== 'running' || seq === this.pacedSeq) return 0;
    const remaining = this.pacedAt + 1000 / this.switchesPerSecond - performance.now();
    if (remaining > 0) return remaining;
    this.pacedSeq = seq;
    this.pacedAt = performance.now();
    return 0;
  }

  /** Resolves at the next command or `nudge`, or after a time. */
  changed(ms?: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = ms === undefined ? undefined : setTimeout(resolve, ms);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  nudge(): void {
    this.wake();
  }

  private enter(mode: Mode): void {
    this.mode = mode;
    this.steps = [];
  }
}
