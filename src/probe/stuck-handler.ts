// Reports a handler that was entered long ago and has not returned.
import type { Target } from '../target/target.js';
import type { SignalFrames } from './contexts/signal-frames.js';
import type { EventBuffer } from './events/event-buffer.js';
import type { SwitchDetector } from './events/switch-detector.js';

export const STUCK_AFTER_US = 1_000_000;

interface Needs {
  target: Target;
  frames: SignalFrames;
  detector: SwitchDetector;
  events: EventBuffer;
  followsStacks: boolean;
}

export class StuckHandler {
  private reportedEntry: number | undefined;

  constructor(private readonly parts: Needs) {}

  /** Whether the handler has been busy for too long, and that has not been said yet. */
  get isOverdue(): boolean {
    const { frames, target, followsStacks } = this.parts;
    const { open } = frames;
    if (!open || followsStacks) return false;
    return open.enteredAt !== this.reportedEntry && target.now - open.enteredAt >= STUCK_AFTER_US;
  }

  /** `at` is where it stands, if that is known. */
  reportIfOverdue(at?: number): void {
    const { frames, target, detector, events } = this.parts;
    const { open } = frames;
    if (!this.isOverdue || !open || detector.current === undefined) return;
    this.reportedEntry = open.enteredAt;
    const { now: t } = target;
    const place = events.place(at ?? open.handler);
    events.add({ type: 'stuck', t, thread: detector.current, at: place, forUs: t - open.enteredAt });
  }
}
