// While there are only a few threads, all that a tick's stop needs is requested together with the resume before it. The
// tick is passed on first, and decoded once the guest runs again.
//
// A runtime with a journal tells at each stop whether those reads were enough, so all of its switches can go this way.
// Any other goes this way only while its threads just take turns, and its ticks are passed on before the replies come.
import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { Prefetch } from '../runtimes/adapter.js';
import type { PrefetchedStop, Target, TargetStop } from '../target/target.js';
import type { OutputPiece } from './events/snapshot.js';
import type { Instruments } from './instrument.js';
import type { OutputBuffer } from './output-buffer.js';
import type { Sampler } from './sampler.js';
import { StackPrefetch } from './stack-prefetch.js';

/** An ordinary stop now and then notices what is not prefetched, such as a slot that is used again. */
const LONGEST_RUN_US = 1_000_000;
/** The first runs are short, and grow. V8 would otherwise optimise for one run, and start over at its end. */
const STOPS_OF_FIRST_RUN = 100;

interface Needs {
  target: Target;
  sampler: Sampler;
  output: OutputBuffer;
  instruments: Instruments;
  prefetch: Prefetch;
  isAllowed(): boolean;
}

/** A tick that has been passed on, and the run that this began. */
interface Passed {
  t: number;
  printed: OutputPiece[] | Promise<OutputPiece[]>;
  stopped: Promise<PrefetchedStop>;
}

/** The guest stands at a tick. Returns the first stop that needs an ordinary sample. */
export async function passTicksOn(needs: Needs): Promise<TargetStop> {
  const stop = await (needs.prefetch.suffices ? passOnAfterReplies(needs) : passOnAtOnce(needs));
  return needs.target.arrive(stop);
}

async function passOnAfterReplies(needs: Needs): Promise<PrefetchedStop> {
  const { target, sampler, output, instruments, prefetch, isAllowed } = needs;
  const { signal } = target;
  const runs = new StackPrefetch((stack) => target.prepareRun(signal, [...prefetch.ranges, ...stack]).run);
  let outputArrived: Promise<void> | undefined;
  const onStop = () => {
    outputArrived = sampler.awaitOutput();
  };
  const until = target.now + LONGEST_RUN_US;
  const lastStop = Math.max(STOPS_OF_FIRST_RUN, 3 * sampler.prefetchedStops);
  for (let stopped = runs.plain(onStop); ; ) {
    // A report may ask for more of the stack that was left, which must be read before its thread can run again.
    await sampler.drained();
    const mayPassOn = target.now < until && sampler.prefetchedStops < lastStop && isAllowed();
    const stop = await stopped;
    if (stop.kind !== 'signal' || stop.signal !== signal || !mayPassOn || !prefetch.suffices?.(stop.memory))
      return stop;
    await outputArrived;
    const tick = sampler.beginPrefetched(stop, prefetch, target.now, output.take());
    stopped = runs.after(tick.yieldStack)(onStop);
    runs.learn(tick.yieldStack);
    tick.report(instruments);
  }
}

async function passOnAtOnce(needs: Needs): Promise<PrefetchedStop> {
  const { target, sampler, output, instruments, prefetch, isAllowed } = needs;
  const { signal } = target;
  const { run, atNextStop } = target.prepareRun(signal, prefetch.ranges);
  const until = target.now + LONGEST_RUN_US;
  for (let stopped = run(); ; ) {
    await sampler.drained();
    let passed: Passed | undefined;
    const mayPassOn = target.now < until && sampler.isSteady && isAllowed();
    // What was printed before the stop is read in this turn. The other replies may come with the next slice's lines.
    const passOn = () => {
      passed = { t: target.now, stopped: run(), printed: endOfTurn().then(() => output.take()) };
    };
    if (mayPassOn) atNextStop(passOn);
    const stop = await stopped;
    if (stop.kind !== 'signal' || !mayPassOn || stop.signal !== signal) return stop;
    if (!passed) {
      // The stop has found us busy, so its output may still be unread.
      await sampler.awaitOutput();
      passed = { t: target.now, printed: output.take(), stopped: run() };
    }
    stopped = passed.stopped;
    sampler.beginPrefetched(stop, prefetch, passed.t, await passed.printed).report(instruments);
  }
}
