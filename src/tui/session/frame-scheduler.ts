import { clamp } from '../text/table.js';

const FRAME_MS = 100;
/** Frames come less often on a slow machine or a huge terminal, since the guest needs the CPU more. */
const MOST_OF_A_CORE = 0.2;
const SLOWEST_FRAME_MS = 300;
/** No eye can follow so many, and the guest waits for the probe at each one, so the probe should not wait for a frame. */
const DENSE_SWITCHES_PER_MS = 0.3;

/** Decides when the screen is drawn: at once after a key, at a steady rate while things change, else never. */
export class FrameScheduler {
  private timer: NodeJS.Timeout | undefined;
  private urgent = false;
  private nextAt = 0;
  private lastCost = 0;
  private last = { start: 0, switches: 0 };
  private stopped = false;

  /** `liveSwitches` counts those of a live guest so far. */
  constructor(
    private readonly draw: () => void,
    private readonly liveSwitches: () => number,
  ) {}

  readonly soon = (): void => {
    if (!this.timer) this.schedule(this.nextAt - performance.now());
  };

  readonly now = (): void => {
    if (this.urgent) return;
    this.urgent = true;
    this.schedule(0);
  };

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private schedule(delay: number): void {
    if (this.stopped) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.run(), Math.max(0, delay));
  }

  private run(): void {
    this.timer = undefined;
    this.urgent = false;
    const start = performance.now();
    this.nextAt = start + FRAME_MS;
    this.draw();
    // One slow frame may only have waited for the CPU.
    const cost = performance.now() - start;
    const usualCost = Math.min(cost, this.lastCost);
    this.lastCost = cost;
    const switches = this.liveSwitches();
    const isDense = switches - this.last.switches > DENSE_SWITCHES_PER_MS * Math.max(FRAME_MS, start - this.last.start);
    this.last = { start, switches };
    this.nextAt = start + (isDense ? SLOWEST_FRAME_MS : clamp(usualCost / MOST_OF_A_CORE, FRAME_MS, SLOWEST_FRAME_MS));
  }
}
