// Stops a running guest with a signal, and tells that signal from the guest's own when it arrives.
import type { Guest } from './guest.js';

export class Interrupts {
  /** Signals merge, so this may be too high, but it is never too low. */
  private underWay = 0;

  constructor(private readonly means: Guest['interrupt']) {}

  get isUnderWay(): boolean {
    return this.underWay > 0;
  }

  send(): void {
    if (!this.means) return;
    this.underWay++;
    this.means.send();
  }

  /** Whether the signal of a stop is an interrupt of ours. If so, it has arrived and must not be delivered. */
  collect(signal: number): boolean {
    if (signal !== this.means?.signal || !this.isUnderWay) return false;
    this.underWay--;
    return true;
  }
}
