// V8's optimising compiler works on other threads early in a run, and on a small machine that takes more time from the
// guest than the faster code gives back. A guest that yields is different: it waits for us at every switch.
import { setFlagsFromString } from 'node:v8';
import type { TraceEvent } from '../trace/events.js';

const FLAGS = ['turbofan', 'maglev'];
const VOLUNTARY_SWITCHES_TO_OPTIMIZE = 1000;

/** Undefined while the compiler is on. */
let voluntarySwitches: number | undefined;

/** Only for a process that does nothing but watch a guest. */
export function disableOptimizingJit(): void {
  for (const flag of FLAGS) setFlagsFromString(`--no-${flag}`);
  voluntarySwitches = 0;
}

/** Turns the compiler on again once the guest has shown that it is worth it. */
export function reconsiderOptimizingJit(events: TraceEvent[]): void {
  if (voluntarySwitches === undefined) return;
  for (const event of events) if (event.type === 'switch' && event.reason !== 'timer') voluntarySwitches++;
  if (voluntarySwitches < VOLUNTARY_SWITCHES_TO_OPTIMIZE) return;
  // A stop runs through many small functions. Inlining as many as V8 would takes longer to compile than it saves.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=300');
  setFlagsFromString('--turbofan');
  voluntarySwitches = undefined;
}
