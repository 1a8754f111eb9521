// Polls a guest that has not stopped for a while: no tick may come to show its output or to pause it at.
import type { Parts } from './parts.js';
import { STUCK_AFTER_US } from './stuck-handler.js';

/** How long to wait for a tick before interrupting: for the user, and merely to learn who runs now. */
const WAIT_FOR_TICK_MS = { user: 30, pendingSwitch: 100 };
const INTERRUPT_AGAIN_MS = 500;
const NO_THREADS_AFTER_US = 3_000_000;

export class StallMonitor {
  static readonly POLL_MS = 25;
  private interruptedAt = -Infinity;
  /** The guest time of the stop after which we have taken our one sample. */
  private sampledAt = -Infinity;

  /** Polls in a row that found the guest silent. Unlike time, they do not add up while we ourselves are held up. */
  private silentPolls = 0;
  private lastSilentMs = 0;

  constructor(private readonly parts: Parts) {}

  poll(isLeaving: boolean): void {
    const { target, output, sampler, diagnostics, controls, detector, inspector, ticks } = this.parts;
    if (output.droppedBytes > 0) {
      diagnostics.note(
        'warning',
        'output-dropped',
        'The guest prints faster than can be shown, so some output is left out. `record` keeps all of it.',
      );
    }
    if (!sampler.adapter && !sampler.isHoldingBack && target.now > NO_THREADS_AFTER_US) diagnostics.noThreads(false);
    const silentMs = target.runningForMs;
    this.silentPolls = silentMs > this.lastSilentMs ? this.silentPolls + 1 : 0;
    this.lastSilentMs = silentMs;
    const isWanted = isLeaving || controls.wantsHalt(detector.seq) || inspector.isWanted;
    const patienceMs = (isWanted ? undefined : ticks.source.patienceMs) ?? WAIT_FOR_TICK_MS.user;
    if (silentMs >= patienceMs) this.attendToSilence(silentMs, isWanted);
  }

  private attendToSilence(silentMs: number, isWanted: boolean): void {
    const { guest, target, output, sampler, detector, ticks, stuckHandler, instruments } = this.parts;
    ticks.source.whileRunning();
    const overdueMs = Math.max(WAIT_FOR_TICK_MS.pendingSwitch, (2 * ticks.source.quantumUs) / 1000);
    if (Math.min(silentMs, this.silentPolls * StallMonitor.POLL_MS) > 10 * overdueMs) sampler.endDiscovery();
    const isSettled = !detector.hasPendingSwitch || silentMs > 2 * overdueMs;
    if (isSettled && !sampler.isHoldingBack && !output.isEmpty) {
      detector.print(output.take(), sampler.adapter ? target.now : 0);
    }

    const needsSample =
      detector.hasPendingSwitch && silentMs > overdueMs && target.now - silentMs * 1000 > this.sampledAt;
    if (needsSample) this.sampledAt = target.now + WAIT_FOR_TICK_MS.user * 1000;
    if (isWanted || needsSample || stuckHandler.isOverdue || instruments.wantInterrupt(silentMs))
      this.interrupt(silentMs);
    // A handler that blocks every signal cannot be interrupted, so where exactly it spins stays unknown.
    if (silentMs * 1000 > STUCK_AFTER_US * (guest.interrupt ? 2 : 1)) stuckHandler.reportIfOverdue();
  }

  private interrupt(silentMs: number): void {
    const now = performance.now();
    const isUnanswered = now - this.interruptedAt < silentMs;
    if (isUnanswered && now - this.interruptedAt < INTERRUPT_AGAIN_MS) return;
    this.interruptedAt = now;
    this.parts.target.interrupt();
  }
}
