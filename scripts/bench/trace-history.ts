// Opens one trace as replay does, without the screen, and prints how long each step took. trace.ts runs it.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { allowManyEventShapes } from '../../src/cli/long-traces.js';
import { openHistory } from '../../src/trace/run-history.js';

allowManyEventShapes();
const history = await openHistory(process.argv[2] ?? '');
const usableMs = performance.now();
const turns = monitorEventLoopDelay();
turns.enable();
await new Promise<void>((resolve) => history.subscribe(() => history.complete && resolve()));
turns.disable();
if (history.problem) throw new Error(history.problem);
const indexedMs = performance.now();
if (process.argv[3] === '--index-only') process.exit();

/** Tries an action at 100 points that are scattered over the run. */
function timed(action: (fraction: number) => unknown): string {
  const times = Float64Array.from({ length: 100 }, (_, index) => {
    const start = performance.now();
    action((((index * 37) % 100) + 0.5) / 100);
    return performance.now() - start;
  }).sort();
  return `${times[50]?.toFixed(0)}/${times[99]?.toFixed(0)}`;
}

const { seq, t } = history.latest;
const threads = [...history.latest.threads.keys()].slice(0, 30);
const figures = [
  `usable after ${usableMs.toFixed(0)} ms`,
  `indexed after ${(indexedMs / 1000).toFixed(1)} s (longest turn ${(turns.max / 1e6).toFixed(0)} ms)`,
  `median/worst ms: seek ${timed((fraction) => history.stateAt(fraction * seq))}`,
  `lanes ${timed((fraction) => history.lanes(threads, t - t ** fraction * 2, t, 110))}`,
  `next slice ${timed((fraction) => history.findSlice(threads[0] ?? 0, Math.floor(fraction * seq), 1))}`,
  `stats ${timed(() => history.stats())}`,
];
console.log(figures.join(', '));
history.close();
