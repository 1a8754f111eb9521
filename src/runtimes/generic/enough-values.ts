// Whatever its name, the current-thread variable needs a value for each thread that is alive.
import type { ExecutionContext } from '../contexts.js';
import type { Observation } from './conventions.js';

/** A scheduler and an idle loop may have stacks of their own. */
const MOST_STACKS_WITHOUT_THREAD = 2;

/** The most stacks, besides the first, that were in use at once: each from its first stop to its last. */
function mostStacksInUse(observations: Observation[]): number {
  const stacks = observations.map(({ whereabouts: { context, landing } }) => landing?.context ?? context);
  const first = observations[0]?.whereabouts.context;
  const inUse = new Set<ExecutionContext>();
  let most = 0;
  for (const [index, stack] of stacks.entries()) {
    if (stack !== first) most = Math.max(most, inUse.add(stack).size);
    if (!stacks.includes(stack, index + 1)) inUse.delete(stack);
  }
  return most;
}

export function hasEnoughValues(observations: Observation[]): boolean {
  const firstSwitch = observations.findIndex(({ whereabouts }) => whereabouts.landing);
  const { size } = new Set(observations.slice(firstSwitch).flatMap(({ view }) => view.named ?? []));
  return mostStacksInUse(observations) <= size + Math.min(size, MOST_STACKS_WITHOUT_THREAD);
}
