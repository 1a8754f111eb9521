// Outside exact mode, stacks are measured at a few stops in a row, so that each thread gets its turn, and then not.
// Such a stop holds the guest several times as long as another, so rounds become rarer while they find nothing new.
import type { ThreadId } from '../../trace/events.js';

const MOST_STOPS_A_ROUND = 8;
const GAP_US = { shortest: 250_000, longest: 2_000_000 };

export class MeasuringRounds {
  private from = 0;
  private stops = 0;
  private readonly seen = new Set<ThreadId>();
  private hasNews = false;
  private gapUs = GAP_US.shortest;

  isDue(now: number): boolean {
    return now >= this.from;
  }

  /** Call after each stop that was due, with the thread that it measured and the number of those that are alive. */
  count(now: number, hasNews: boolean, thread: ThreadId | undefined, living: number): void {
    this.hasNews ||= hasNews;
    if (thread !== undefined) this.seen.add(thread);
    const hasSeenAll = living > 0 && this.seen.size >= living;
    if (++this.stops < MOST_STOPS_A_ROUND && !hasSeenAll) return;
    this.gapUs = this.hasNews ? GAP_US.shortest : Math.min(4 * this.gapUs, GAP_US.longest);
    this.from = now + this.gapUs;
    this.stops = 0;
    this.seen.clear();
    this.hasNews = false;
  }
}
