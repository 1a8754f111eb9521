// Takes ticks out of a failing schedule for as long as it fails in the same way.
import { type Run, STRATEGY, type Tick } from './protocol.js';
import type { Runner } from './runner.js';
import { firstWanted } from './search.js';
import { isSameSymptom, type Symptom } from './symptom.js';

// The effort is counted in steps and not in time, so that the result does not depend on the machine.
const STEPS_A_FORK = 1_000_000;
const STEPS_A_TICK = 10_000;
const SHRINKING_STEPS = 600_000_000;
const SEARCHING_STEPS = 150_000_000;
const FEWEST_ATTEMPTS = 30;
const MOST_TICKS_FOR_PAIRS = 10;

/** Far beyond the numbers of the search itself, so that these runs are new ones. */
const FIRST_EXTRA_RUN = 2 ** 40;

const costOf = ({ steps, ticks }: Run) => STEPS_A_FORK + steps + STEPS_A_TICK * ticks.length;

const without = (ticks: Tick[], from: number, to: number) => [...ticks.slice(0, from), ...ticks.slice(to)];

/** Smaller lists of ticks to try, the boldest first. */
function* reductions(ticks: Tick[]): Generator<Tick[]> {
  // Ticks after the one that did the damage are the commonest ballast.
  for (let kept = 1; kept < ticks.length; kept *= 2) yield ticks.slice(0, kept);
  // A thread that is ticked twice at one step has seen a whole round go by, in which often nothing happened.
  const rounds = ticks.flatMap((tick, from) => {
    const to = ticks.findIndex((other, index) => index > from && other.thread === tick.thread);
    return ticks[to]?.key === tick.key ? [{ from, to }] : [];
  });
  if (rounds.length > 0) yield ticks.filter((tick, index) => ticks.findIndex(({ key }) => key === tick.key) === index);
  // Delta debugging (Zeller and Hildebrandt, 2002).
  for (let size = ticks.length >> 1; size >= 1; size >>= 1) {
    for (let from = 0; from < ticks.length; from += size) yield without(ticks, from, from + size);
    if (size >> 1 > 4) continue;
    for (const { from, to } of rounds.splice(0)) yield without(ticks, from, to);
  }
  for (const thread of new Set(ticks.map((tick) => tick.thread))) yield ticks.filter((tick) => tick.thread !== thread);
  if (ticks.length > MOST_TICKS_FOR_PAIRS) return;
  for (let first = 0; first < ticks.length; first++) {
    for (let second = ticks.length - 1; second > first; second--) {
      yield ticks.filter((_, index) => index !== first && index !== second);
    }
  }
}

async function removeTicks(runner: Runner, failing: Run, symptom: Symptom, budget: number): Promise<Run> {
  if (failing.ticks.length <= 1) return failing;
  let best = await runner.replay(failing);
  if (!isSameSymptom(runner.symptomOf(best), symptom)) return failing;
  const tried = new Set<string>();
  for (let left = budget, before: Run | undefined; best !== before && left > 0; ) {
    before = best;
    for (const ticks of reductions(best.ticks)) {
      const keys = ticks.map(({ key }) => key);
      if (keys.length === 0 || tried.has(keys.join())) continue;
      tried.add(keys.join());
      const run = await runner.replayKeys(failing, keys);
      left = runner.isAborted ? 0 : left - costOf(run);
      if (run.ticks.length < best.ticks.length && isSameSymptom(runner.symptomOf(run), symptom)) best = run;
      if (best !== before || left <= 0) break;
    }
  }
  return best;
}

async function removeDelay(runner: Runner, failing: Run, symptom: Symptom): Promise<Run> {
  if (failing.tickDelayNs === 0) return failing;
  const keys = failing.ticks.map(({ key }) => key);
  const run = await runner.replayKeys({ ...failing, tickDelayNs: 0 }, keys);
  return isSameSymptom(runner.symptomOf(run), symptom) ? run : failing;
}

/** Taking ticks out gets stuck where other ticks altogether would do, so the search is asked for fewer as well. */
export async function shrink(runner: Runner, failing: Run, symptom: Symptom): Promise<Run> {
  let best = await removeTicks(runner, failing, symptom, Math.max(SHRINKING_STEPS, FEWEST_ATTEMPTS * costOf(failing)));
  best = await removeDelay(runner, best, symptom);
  const runs = Math.floor(SEARCHING_STEPS / costOf({ ...runner.usual, ticks: best.ticks }));
  const isWanted = (run: Run) => isSameSymptom(runner.symptomOf(run), symptom);
  if (best.ticks.length <= 1) return best;
  const single = await firstWanted(runner, { from: 0, to: runs, mostTicks: 1, strategy: STRATEGY.sweep, isWanted });
  if (single) return single.run;
  const to = FIRST_EXTRA_RUN + runs;
  const { tickDelayNs } = best;
  // The sweep has ruled out a single tick, but not one with a delay.
  for (let from = FIRST_EXTRA_RUN; best.ticks.length > (tickDelayNs > 0 ? 1 : 2); ) {
    const found = await firstWanted(runner, { from, to, mostTicks: best.ticks.length - 1, tickDelayNs, isWanted });
    if (!found) break;
    best = await removeTicks(runner, found.run, symptom, SHRINKING_STEPS / 10);
    from = found.number + 1;
  }
  return best;
}
