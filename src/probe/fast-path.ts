// While there are only a few threads, all that a tick's stop needs is requested together with the resume before it. The
// tick is passed on first, and decoded once the guest runs again.
//
// A runtime with a journal tells at each stop whether those reads were enough, so all of its switches can go this way.
// Any other goes this way only while its threads just take turns, and its ticks are passed on before the replies come.
import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { Prefetch } from '../runtimes/adapter.js';
import type { PrefetchedStop, Target, TargetStop } from '../target/target.js';
import type { Sampler } from './sampler.js';

/** An ordinary stop now and then notices what is not prefetched, such as a slot that is used again. */
const LONGEST_RUN_US = 1_000_000;

interface Needs {
  target: Target;
  sampler: Sampler;
  prefetch: Prefetch;
  isAllowed(): boolean;
}

/** The guest stands at a tick. Returns the first stop that needs an ordinary sample. */
export async function passTicksOn(needs: Needs): Promise<TargetStop> {
  const stop = await (needs.prefetch.suffices ? passOnAfterReplies(needs) : passOnAtOnce(needs));
  return needs.target.arrive(stop);
}

async function passOnAfterReplies({ target, sampler, prefetch, isAllowed }: Needs): Promise<PrefetchedStop> {
  const { signal } = target;
  const run = target.prepareRun(prefetch.ranges);
  let outputArrived: Promise<void> | undefined;
  const onStop = () => {
    outputArrived = sampler.awaitOutput();
  };
  const until = target.now + LONGEST_RUN_US;
  for (let stopped = run(onStop); ; ) {
    const stop = await stopped;
    if (stop.kind !== 'signal' || stop.signal !== signal || target.now >= until) return stop;
    await outputArrived;
    await sampler.drained();
    if (!isAllowed() || !prefetch.suffices?.(stop.memory)) return stop;
    const report = sampler.beginPrefetched(stop, prefetch, target.now);
    stopped = run(onStop);
    report();
  }
}

async function passOnAtOnce({ target, sampler, prefetch, isAllowed }: Needs): Promise<PrefetchedStop> {
  const { signal, client } = target;
  const run = target.prepareRun(prefetch.ranges);
  const until = target.now + LONGEST_RUN_US;
  for (let stopped = run(); ; ) {
    // A report may ask for more of the stack that was left, which must be read before its thread can run again.
    await sampler.drained();
    let passed: { t: number; stopped: Promise<PrefetchedStop> } | undefined;
    const passOn = () => {
      if (isAllowed()) passed = { t: target.now, stopped: run() };
    };
    const isSteady = target.now < until && sampler.isSteady;
    if (isSteady) client.beforeStopBy(signal, passOn);
    const stop = await stopped;
    if (stop.kind !== 'signal') return stop;
    // The stop may have come while the last one was still being reported.
    if (!passed && isSteady && stop.signal === signal) passOn();
    if (!passed) return stop;
    stopped = passed.stopped;
    await endOfTurn();
    sampler.beginPrefetched(stop, prefetch, passed.t)();
  }
}
