// While a few threads just take turns, each tick is passed on the moment that it is reported. What there is to read
// was requested beforehand, and is decoded once the guest runs again.
import type { Stop } from '../gdb/stop-reply.js';
import type { Lookout } from './lookout.js';
import type { Halt, Machine } from './machine/machine.js';
import { unattended } from './machine/memory.js';

/** An ordinary stop now and then notices what is not read in passing, such as a slot that is used again. */
const LONGEST_CRUISE = 64;

/** The guest stands at a tick. Returns the first halt that needs an ordinary look. */
export async function cruise(machine: Machine, lookout: Lookout, isUndisturbed: () => boolean): Promise<Halt> {
  const { signal, client } = machine;
  let stopped = machine.depart('continue', signal);
  let tellOfLastStop = async () => {};
  for (let stops = 1; ; stops++) {
    const registers = unattended(client.readRegisters());
    const glimpse = unattended(lookout.glimpse(registers));
    await tellOfLastStop();

    let passed: { t: number; stopped: Promise<Stop> } | undefined;
    const passOn = () => {
      if (isUndisturbed()) passed = { t: machine.now, stopped: machine.depart('continue', signal) };
    };
    if (stops < LONGEST_CRUISE && lookout.isSteady) client.beforeStopBy(signal, passOn);
    const stop = await stopped;
    if (!passed) return machine.arrive(stop, registers);
    const { t } = passed;
    stopped = passed.stopped;
    tellOfLastStop = async () => (await glimpse)(t);
  }
}
