import type { TraceEvent } from '../../trace/events.js';
import type { History } from '../../trace/history.js';

const BATCH = 1000;

/** Hands over every event of a history once and in order: the past in batches between frames, then each as it comes. */
export class EventStream {
  private past: Iterator<TraceEvent> | undefined;
  private turn: NodeJS.Immediate | undefined;
  private unsubscribe: (() => void) | undefined;
  private stopped = false;

  constructor(
    private readonly history: History,
    private readonly take: (events: readonly TraceEvent[]) => void,
  ) {
    this.past = history.events()[Symbol.iterator]();
    this.turn = setImmediate(this.nextTurn);
  }

  get caughtUp(): boolean {
    return !this.past;
  }

  /** Hands over the rest of the past at once. */
  catchUp(): void {
    while (this.past && !this.stopped) this.nextBatch(this.past);
  }

  stop(): void {
    this.stopped = true;
    clearImmediate(this.turn);
    this.unsubscribe?.();
  }

  private readonly nextTurn = (): void => {
    if (!this.past) return;
    this.turn = setImmediate(this.nextTurn);
    this.nextBatch(this.past);
  };

  private nextBatch(past: Iterator<TraceEvent>): void {
    const batch: TraceEvent[] = [];
    while (this.past && batch.length < BATCH) {
      const next = past.next();
      if (!next.done) batch.push(next.value);
      else {
        // The iterator also yields what came meanwhile, so subscribing just as it ends leaves no gap.
        this.past = undefined;
        this.unsubscribe = this.history.subscribe(this.take);
      }
    }
    this.take(batch);
  }
}
