// While a few threads just take turns, each tick is passed on the moment that it is reported. What there is to read
// was requested beforehand, and is decoded once the guest runs again.
import type { Stop } from '../gdb/stop-reply.js';
import { unawaited } from '../target/memory.js';
import type { Target, TargetStop } from '../target/target.js';
import type { Sampler } from './sampler.js';

/** An ordinary stop now and then notices what is not prefetched, such as a slot that is used again. */
const MOST_STOPS_IN_A_ROW = 64;

/** The guest stands at a tick. Returns the first stop that needs an ordinary sample. */
export async function passTicksOn(target: Target, sampler: Sampler, isAllowed: () => boolean): Promise<TargetStop> {
  const { signal, client } = target;
  let stopped = target.depart('continue', signal);
  // The reads of the ordinary stop before are ahead of the resume, whose reply can only be anticipated after theirs.
  let reportLastStop = () => sampler.drained();
  for (let stops = 1; ; stops++) {
    const registers = unawaited(client.readRegisters());
    const prefetch = unawaited(sampler.prefetch(registers));
    await reportLastStop();

    let passed: { t: number; stopped: Promise<Stop> } | undefined;
    const passOn = () => {
      if (isAllowed()) passed = { t: target.now, stopped: target.depart('continue', signal) };
    };
    if (stops < MOST_STOPS_IN_A_ROW && sampler.isSteady) client.beforeStopBy(signal, passOn);
    const stop = await stopped;
    if (!passed) return target.arrive(stop, registers);
    const { t } = passed;
    stopped = passed.stopped;
    reportLastStop = async () => (await prefetch)(t);
  }
}
