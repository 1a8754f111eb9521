import type { ThreadId } from '../trace/events.js';
import type { Explanation, Fault } from './rule.js';

const MOST_THREADS = 50;

/** One fault for each thread: its first case in words, and a count. The threads of a crowd share one. */
export class Tally {
  private readonly byThread = new Map<ThreadId | null, Fault>();

  add(thread: ThreadId | null, seq: number, describe: () => Explanation): Fault {
    const key = this.byThread.has(thread) || this.byThread.size < MOST_THREADS ? thread : null;
    let fault = this.byThread.get(key);
    if (!fault) {
      fault = { thread: key, switch: seq, count: 0, ...describe() };
      if (key !== thread) fault.evidence = `further threads show the same; the first: ${fault.evidence}`;
      this.byThread.set(key, fault);
    }
    fault.count++;
    return fault;
  }

  /** Adds all cases of a fault that was counted elsewhere. */
  merge({ thread, switch: seq, count, ...explanation }: Fault): void {
    this.add(thread, seq, () => explanation).count += count - 1;
  }

  get faults(): Fault[] {
    return [...this.byThread.values()];
  }
}
