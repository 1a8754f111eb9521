// While a few threads just take turns, each tick is passed on the moment that it is reported. What there is to read
// was requested beforehand, and is decoded once the guest runs again.
import type { Stop } from '../gdb/stop-reply.js';
import { unawaited } from '../target/memory.js';
import type { Target, TargetStop } from '../target/target.js';
import type { Sampler } from './sampler.js';

/** An ordinary stop now and then notices what is not read in passing, such as a slot that is used again. */
const LONGEST_CRUISE = 64;

/** The guest stands at a tick. Returns the first halt that needs an ordinary look. */
export async function cruise(target: Target, sampler: Sampler, isUndisturbed: () => boolean): Promise<TargetStop> {
  const { signal, client } = target;
  let stopped = target.depart('continue', signal);
  let tellOfLastStop = async () => {};
  for (let stops = 1; ; stops++) {
    const registers = unawaited(client.readRegisters());
    const prefetch = unawaited(sampler.prefetch(registers));
    await tellOfLastStop();

    let passed: { t: number; stopped: Promise<Stop> } | undefined;
    const passOn = () => {
      if (isUndisturbed()) passed = { t: target.now, stopped: target.depart('continue', signal) };
    };
    if (stops < LONGEST_CRUISE && sampler.isSteady) client.beforeStopBy(signal, passOn);
    const stop = await stopped;
    if (!passed) return target.arrive(stop, registers);
    const { t } = passed;
    stopped = passed.stopped;
    tellOfLastStop = async () => (await prefetch)(t);
  }
}
