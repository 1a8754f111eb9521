// Outside exact mode, stacks are measured at a few ticks in a row, so that each thread gets its turn, and then not.
// A stop that measures holds the guest several times as long as another. So rounds become rarer while they find nothing
// new, and those on the fast path only look whether there is anything to measure.
import type { ThreadId } from '../../trace/events.js';

const MOST_TICKS_A_ROUND = 8;
const GAP_US = { shortest: 250_000, longest: 2_000_000 };

export class MeasuringRounds {
  /** This round's ticks must not take the fast path. */
  needsStops = true;
  private from = 0;
  private ticks = 0;
  private readonly seen = new Set<ThreadId>();
  private hasNews = false;
  private gapUs = GAP_US.shortest;

  isDue(now: number): boolean {
    return now >= this.from;
  }

  /** Begins a round with ordinary stops, unless one is under way. */
  demandStops(): void {
    if (!this.needsStops) this.begin(0, true);
  }

  /** Call after each tick that was due, with the thread that it measured and the number of those that are alive. */
  count(now: number, hasNews: boolean, thread: ThreadId | undefined, living: number): void {
    this.hasNews ||= hasNews;
    if (thread !== undefined) this.seen.add(thread);
    const hasSeenAll = living > 0 && this.seen.size >= living;
    if (++this.ticks < MOST_TICKS_A_ROUND && !hasSeenAll) return;
    this.gapUs = this.hasNews ? GAP_US.shortest : Math.min(4 * this.gapUs, GAP_US.longest);
    this.begin(now + this.gapUs, false);
  }

  private begin(from: number, needsStops: boolean): void {
    this.from = from;
    this.needsStops = needsStops;
    this.ticks = 0;
    this.seen.clear();
    this.hasNews = false;
  }
}
