// What the user has asked for: pause, step, slow motion. The probe consults this at each stop.
import type { LiveCommand } from '../trace/live.js';

export class Controls {
  isPaused = false;
  /** Why the probe paused by itself. */
  message: string | undefined;
  /** Steps through the handler that are still to be taken. */
  readonly steps: ('line' | 'instruction')[] = [];

  private switchesPerSecond: number | null = null;
  /** Pause once this switch has happened. */
  private targetSeq: number | undefined;
  private pauseAtTick = false;
  private pacedSeq = 0;
  private pacedAt = 0;
  private wake: () => void = () => {};

  obey(command: LiveCommand, seq: number): void {
    if (command.do === 'pace') {
      this.switchesPerSecond = command.switchesPerSecond;
      this.pacedSeq = seq;
    } else if (command.do === 'step') {
      this.isPaused = true;
      this.steps.push(command.by);
    } else {
      this.isPaused = command.do === 'pause';
      // Each press counts, also one that comes before the last has taken effect.
      this.targetSeq = command.do === 'next-switch' ? (this.targetSeq ?? seq) + 1 : undefined;
      this.pauseAtTick = false;
      this.steps.length = 0;
    }
    this.message = undefined;
    this.wake();
  }

  pause(message: string): void {
    this.obey({ do: 'pause' }, 0);
    this.message = message;
  }

  /** Lets the guest run up to the next tick, where a walk can begin. */
  runToTick(): void {
    this.isPaused = false;
    this.pauseAtTick = true;
  }

  /** Whether someone follows single switches. */
  get isWatchingClosely(): boolean {
    return this.isPaused || this.pauseAtTick || this.targetSeq !== undefined || this.switchesPerSecond !== null;
  }

  /** Whether the guest should stand still as soon as it can. */
  wantsHalt(seq: number): boolean {
    return this.isPaused || seq >= (this.targetSeq ?? Infinity);
  }

  /** Call at a stop where the guest can be held. */
  arrive(seq: number, isTick: boolean): void {
    if (!this.wantsHalt(seq) && !(this.pauseAtTick && isTick)) return;
    this.isPaused = true;
    this.pauseAtTick = false;
    this.targetSeq = undefined;
  }

  /** How much longer slow motion holds the guest at this stop. */
  delayMs(seq: number): number {
    if (this.switchesPerSecond === null || this.targetSeq !== undefined || this.pauseAtTick || seq === this.pacedSeq)
      return 0;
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
}
