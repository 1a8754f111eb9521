import type { CheckResult } from '../../check/finding.js';
import type { History } from '../../trace/history.js';
import { percent } from '../text/units.js';
import { EventStream } from './event-stream.js';

const EVALUATE_EVERY_MS = 1000;

/** Runs the rules over a history as it grows. */
export class Checks {
  /** Undefined until the rules have seen all of the past. */
  result: CheckResult | undefined;
  private stream: EventStream | undefined;
  private timer: NodeJS.Timeout | undefined;
  private started = false;
  private stopped = false;
  private reachedUs = 0;

  constructor(
    private readonly history: History,
    private readonly changed: () => void,
  ) {}

  get progress(): string {
    return `Checking… ${percent(this.reachedUs / (this.history.latest.t || 1))}`;
  }

  async start(): Promise<void> {
    if (this.started) return;
    this.started = true;
    const { createChecker } = await import('../../check/checker.js');
    if (this.stopped) return;
    const checker = createChecker(this.history.header);
    const evaluate = (): void => {
      this.timer = undefined;
      this.result = checker.result(this.history.cutShort);
      this.changed();
    };
    this.stream = new EventStream(this.history, (events) => {
      checker.add(events);
      this.reachedUs = events.at(-1)?.t ?? this.reachedUs;
      if (!this.stream?.caughtUp || !this.history.complete) this.changed();
      else this.timer ??= setTimeout(evaluate, this.result ? EVALUATE_EVERY_MS : 0);
    });
  }

  stop(): void {
    this.stopped = true;
    this.stream?.stop();
    clearTimeout(this.timer);
  }
}
