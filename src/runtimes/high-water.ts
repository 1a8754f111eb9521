import type { Memory } from '../target/memory.js';
import type { SampleRequest, ThreadReport } from './adapter.js';
import type { ThreadRecord } from './thread-record.js';

const WINDOW_BYTES = 4096;
const INTERVAL_US = 25_000;

/** Follows the deepest word that each thread has written, on stacks that started as zeros. */
export class HighWater {
  private readonly marks = new WeakMap<ThreadRecord, number>();
  private measuredAt = -INTERVAL_US;

  constructor(private readonly memory: Memory) {}

  /** Looks at one window below the known mark. */
  async measure(record: ThreadRecord, { t, thorough, rsp }: SampleRequest): Promise<ThreadReport | undefined> {
    const { stack } = record.facts;
    if (!stack?.low || (!thorough && t - this.measuredAt < INTERVAL_US)) return undefined;
    this.measuredAt = t;
    // The stack is in use down to rsp, whatever untouched arrays lie above.
    const mark = Math.min(this.marks.get(record) ?? stack.high, rsp >= stack.low ? rsp : stack.high);
    const from = Math.max(stack.low, mark - WINDOW_BYTES);
    const used = (await this.memory.read(from, mark - from))?.findIndex(Boolean) ?? -1;
    if (used === -1) return undefined;
    const deepest = from + used - (used % 8);
    this.marks.set(record, deepest);
    return { thread: record.id, deepest };
  }
}
