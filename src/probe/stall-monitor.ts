// Looks after a guest that has not stopped for a while: no tick may come to show its output or to pause it at.
import type { Target } from '../target/target.js';
import type { OutputBuffer } from './output-buffer.js';
import { STUCK_AFTER_US, type Stops } from './stops.js';

/** How long to wait for a tick before interrupting: for the user, and merely to learn who runs now. */
const PATIENCE_MS = { user: 30, curiosity: 100 };
const INTERRUPT_AGAIN_MS = 500;
const NO_THREADS_AFTER_US = 3_000_000;

export class StallMonitor {
  static readonly ROUND_MS = 25;
  private interruptedAt = -Infinity;
  /** The guest time of the stop after which we have had our one look. */
  private sampledAt = -Infinity;

  constructor(
    private readonly target: Target,
    private readonly stops: Stops,
    private readonly output: OutputBuffer,
    private readonly canInterrupt: boolean,
  ) {}

  makeRound(isLeaving: boolean): void {
    const { target, output } = this;
    const { sampler, detector, controls, inspector, diagnostics, passes, timer } = this.stops;
    if (output.droppedBytes > 0)
      diagnostics.note(
        'warning',
        'output-dropped',
        'The guest prints faster than can be shown, so some output is left out. `record` keeps all of it.',
      );
    if (!sampler.adapter && !sampler.isDeliberating && target.now > NO_THREADS_AFTER_US) diagnostics.noThreads(false);
    const silence = target.runningForMs;
    if (silence < PATIENCE_MS.user) return;

    this.stops.staleTicks.repay();
    const lull = Math.max(PATIENCE_MS.curiosity, (2 * timer.quantumUs) / 1000);
    if (silence > 10 * lull) sampler.decide();
    const isSettled = !detector.hasPendingSwitch || silence > 2 * lull;
    if (isSettled && !sampler.isDeliberating && !output.isEmpty)
      detector.print(output.take(), sampler.adapter ? target.now : 0);

    const isWanted = isLeaving || controls.wantsHalt(detector.seq) || inspector.isWanted;
    const isCurious = detector.hasPendingSwitch && silence > lull && target.now - silence * 1000 > this.sampledAt;
    if (isCurious) this.sampledAt = target.now + PATIENCE_MS.user * 1000;
    if (isWanted || isCurious || this.stops.seemsStuck) this.interrupt(silence);
    // A handler that blocks every signal cannot be interrupted, so where exactly it spins stays unknown.
    if (passes.open && silence * 1000 > STUCK_AFTER_US * (this.canInterrupt ? 2 : 1)) this.stops.reportIfStuck();
  }

  private interrupt(silence: number): void {
    const now = performance.now();
    const isUnanswered = now - this.interruptedAt < silence;
    if (isUnanswered && now - this.interruptedAt < INTERRUPT_AGAIN_MS) return;
    this.interruptedAt = now;
    this.target.interrupt();
  }
}
