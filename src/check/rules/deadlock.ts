// Threads wait for each other.
import type { ThreadModel } from '../../trace/state.js';
import { type Fault, isLive, type Rule } from '../rule.js';
import { listed } from '../words.js';

const MOST_SHOWN = 8;

const waitsForGood = ({ state, wait }: ThreadModel) => state === 'waiting' && wait !== undefined && !wait.timed;

function describeWait({ id, wait }: ThreadModel, threads: ReadonlyMap<number, ThreadModel>): string {
  if (wait?.kind === 'join') return `thread ${id} joins thread ${wait.holder}`;
  const owner = threads.get(wait?.holder ?? Number.NaN);
  const fate = owner && isLive(owner) ? '' : ', which has exited';
  const holder = wait?.holder === undefined ? '' : ` (held by thread ${wait.holder}${fate})`;
  return `thread ${id} waits for ${[wait?.kind, wait?.object].filter(Boolean).join(' ')}${holder}`;
}

/** Each begins with its lowest id. */
function cyclesAmong(threads: ReadonlyMap<number, ThreadModel>): ThreadModel[][] {
  const cycles: ThreadModel[][] = [];
  const visited = new Set<ThreadModel>();
  for (const start of threads.values()) {
    const path: ThreadModel[] = [];
    let next: ThreadModel | undefined = start;
    for (; next && waitsForGood(next) && !visited.has(next); next = threads.get(next.wait?.holder ?? Number.NaN)) {
      visited.add(next);
      path.push(next);
    }
    if (!next || !path.includes(next)) continue;
    const cycle = path.slice(path.indexOf(next));
    const lowest = cycle.indexOf(cycle.reduce((a, b) => (a.id <= b.id ? a : b)));
    cycles.push([...cycle.slice(lowest), ...cycle.slice(0, lowest)]);
  }
  return cycles;
}

function cureOfCycle(cycle: ThreadModel[]): string {
  if (cycle.some(({ wait }) => wait?.kind === 'join'))
    return 'never join a thread that needs something from the joiner';
  return cycle.length === 1
    ? 'unlock the mutex before locking it again'
    : 'let all threads lock mutexes in the same order';
}

/** It looks at the latest state alone, since a cancellation can break a cycle. */
export const deadlock: Rule = ({ state }) => {
  const blockedAt = new WeakMap<ThreadModel, number>();

  function fault(threads: ThreadModel[], summary: string, cure: string): Fault {
    const seq = threads.reduce((latest, thread) => Math.max(latest, blockedAt.get(thread) ?? state.seq), 0);
    const evidence = `${summary}: ${listed(
      threads.map((thread) => describeWait(thread, state.threads)),
      MOST_SHOWN,
    )}`;
    return { thread: threads[0]?.id ?? null, switch: seq, count: 1, evidence, cure };
  }

  function cycleFault(cycle: ThreadModel[]): Fault {
    const ids = cycle.map(({ id }) => id);
    const shown = [...ids.slice(0, MOST_SHOWN), ...(ids.length > MOST_SHOWN ? ['…'] : []), ids[0]];
    return fault(cycle, `the cycle ${shown.join(' → ')}`, cureOfCycle(cycle));
  }

  return {
    seeActivity(thread, activity) {
      if (activity === 'waiting') blockedAt.set(thread, state.seq);
    },
    faults() {
      if (!state.runtime?.sees.waits) return [];
      const cycles = cyclesAmong(state.threads);
      if (cycles.length > 0) return cycles.map(cycleFault);
      // While the program runs, a signal handler could still post a semaphore.
      const live = state.idle && state.end?.how === 'exit' ? [...state.threads.values()].filter(isLive) : [];
      const isHopeless = (thread: ThreadModel) => waitsForGood(thread) && thread.wait?.kind !== 'other';
      if (live.length === 0 || !live.every(isHopeless)) return [];
      const cure = 'look for an unlock, signal or post that is missing, or that came before the wait began';
      return [fault(live, 'every thread is blocked', cure)];
    },
    lacksEvidence: () => (state.runtime?.sees.waits ? undefined : 'this runtime does not show what a thread waits for'),
  };
};
