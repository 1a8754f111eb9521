// Shares numbered runs out among the workers. A run depends on its number alone, so the result is the same on any
// number of cores.
import type { Worker } from './fork-server.js';
import type { Run } from './protocol.js';
import type { Runner } from './runner.js';

/** Batches grow until they take about this long, so that asking costs little and stopping is still quick. */
const BATCH_MS = 30;

export interface SearchRange {
  from: number;
  to: number;
  mostTicks?: number;
  /** Whether a run is what we are looking for. It hears at least of each that does not end as usual. */
  isWanted(run: Run): boolean;
  /** Hears of each batch, with its last run. */
  onBatch?(run: Run): void;
}

/** The wanted run with the lowest number. All workers are idle again when this resolves. */
export async function firstWanted(
  runner: Runner,
  range: SearchRange,
): Promise<{ number: number; run: Run } | undefined> {
  let next = range.from;
  let found: { number: number; run: Run } | undefined;
  const end = () => found?.number ?? range.to;

  async function work(worker: Worker): Promise<void> {
    for (let size = 1; next < end(); ) {
      const started = performance.now();
      let number = next;
      const batchEnd = Math.min(number + size, end());
      next = batchEnd;
      while (number < Math.min(batchEnd, end())) {
        const run = await runner.search(worker, number, batchEnd - number, range.mostTicks);
        number += run.runs;
        range.onBatch?.(run);
        if (number <= end() && range.isWanted(run)) found = { number: number - 1, run };
      }
      size = performance.now() - started < BATCH_MS ? size * 2 : Math.ceil(size / 2);
    }
  }

  await Promise.all(runner.workers.map(work));
  return found;
}
