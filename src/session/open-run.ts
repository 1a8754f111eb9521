// The one place where a guest and a probe are put together.
import type { ProbeOptions } from '../probe/options.js';
import { Probe } from '../probe/probe.js';
import type { OutputListener } from '../target/guest.js';
import type { LiveRun } from '../trace/live.js';
import { type GuestSpec, openGuest } from './open-guest.js';

/** The guest waits until the run is started. `onOutput` gets its bytes as they come. */
export async function openRun(spec: GuestSpec, options: ProbeOptions, onOutput?: OutputListener): Promise<LiveRun> {
  return Probe.open(await openGuest(spec), { clock: spec.clock, ...options }, onOutput);
}
