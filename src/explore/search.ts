// Shares numbered runs out among the workers. The first runs depend on their number alone. Later ones come in
// episodes, in which they build on each other, and one worker makes a whole episode. So the result is the same on any
// number of cores.
import type { Worker } from './fork-server.js';
import { FEEDBACK, type Run } from './protocol.js';
import type { Runner } from './runner.js';

/** Batches grow until they take about this long, so that asking costs little and stopping is still quick. */
const BATCH_MS = 30;

/** Most failures are found within the independent runs, which all workers share evenly. */
const INDEPENDENT_RUNS = 400;
const EPISODE_RUNS = 800;

export interface SearchRange {
  from: number;
  to: number;
  mostTicks?: number;
  strategy?: number;
  /** How long a tick takes in those runs that try ticks which take time. */
  tickDelayNs?: number;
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
  const { mostTicks, strategy, tickDelayNs } = range;
  let next = range.from;
  let found: { number: number; run: Run } | undefined;
  const end = () => found?.number ?? (runner.isAborted ? 0 : range.to);

  async function work(worker: Worker): Promise<void> {
    for (let size = 1; next < end(); ) {
      let number = next;
      const independentLeft = range.from + INDEPENDENT_RUNS - next;
      next += independentLeft > 0 ? Math.min(size, independentLeft) : EPISODE_RUNS;
      const shareEnd = next;
      let feedback: number = independentLeft > 0 ? FEEDBACK.none : FEEDBACK.newCorpus;
      while (number < Math.min(shareEnd, end())) {
        const started = performance.now();
        const runs = Math.min(size, shareEnd - number, end() - number);
        const run = await runner.search(worker, { firstRun: number, runs, mostTicks, strategy, tickDelayNs, feedback });
        size = performance.now() - started < BATCH_MS ? Math.max(size, 2 * run.runs) : Math.ceil(size / 2);
        feedback &&= FEEDBACK.sameCorpus;
        number += run.runs;
        range.onBatch?.(run);
        if (number <= end() && range.isWanted(run)) found = { number: number - 1, run };
      }
    }
  }

  await Promise.all(runner.workers.map(work));
  return found;
}
