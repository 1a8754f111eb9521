// Threads wait for each other.
import type { Hex } from '../../trace/events.js';
import type { SpinningEvent } from '../../trace/measurements.js';
import type { ThreadModel } from '../../trace/state.js';
import { timeSpan } from '../../trace/words.js';
import { LASTING_US } from '../progress.js';
import type { Fault, Rule, Run } from '../rule.js';
import {
  blockingCall,
  inPlace,
  isIn,
  isLive,
  liveThreads,
  othersAlive,
  waitsAt,
  whereItWaits,
  who,
} from '../threads.js';
import { listed } from '../words.js';
import { stuckStall } from './scheduler-stuck.js';

const MOST_SHOWN = 8;
const ENDS_BY_ITSELF = /sleep|time|delay|until|(?:^|_)(?:ms|for|read|write|poll|select|recv|accept)(?:_|$)/i;
const ENDED_BY_A_SIGNAL = /sig|pid|child/i;
/** Unlike a wait for work, such a wait is not meant to outlast the program. */
const MEANT_TO_END = /(?<!b|un)lock|join/i;
const WAITS_FOR_A_SIGNAL = /^_*(?:libc_)?(?:pause|sigsuspend|sigwait)$/;
/** It has the number of descriptors in rsi, and the time limit in rdx. */
const POLL = 7;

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

/** A main that has no TCB may be the scheduler, and wait in the kernel for nothing but a signal or the clock. */
function isIdleScheduler({ running: thread, names, progress }: Run): boolean {
  if (thread?.name !== 'main' || progress.tcbs.stateOf(thread) !== undefined) return false;
  const { syscall, inside } = progress.standstill?.latest ?? {};
  const innermost = inside ?? names.place(thread.backtrace?.[0] ?? '')?.function ?? '';
  return WAITS_FOR_A_SIGNAL.test(innermost) || (syscall === POLL && Number(thread.regs?.rsi) === 0);
}

/** With no timer and no time limit, only a signal from outside could end that wait. */
function isEndless({ running, progress }: Run): boolean {
  const { syscall, tick } = progress.standstill?.latest ?? {};
  const hasTimeLimit = syscall === POLL && BigInt.asIntN(32, BigInt(running?.regs?.rdx ?? 0)) >= 0n;
  return tick !== undefined && tick.timer !== 'armed' && !hasTimeLimit;
}

/** Where a runtime shows only that a thread is blocked, a deadlock needs all of them to be so, and to stay so. */
function blockedForGood(run: Run): ThreadModel[] {
  const { state, progress } = run;
  const scheduler = isIdleScheduler(run) ? run.running : undefined;
  const live = liveThreads(run).filter((thread) => thread !== scheduler);
  if (!state.runtime?.sees.states || live.some((thread) => thread.state !== 'waiting')) return [];
  if (stuckStall(run)) return live;
  const waitsForOthers = (thread: ThreadModel) =>
    scheduler && isEndless(run)
      ? !isIn(run, thread, ENDED_BY_A_SIGNAL)
      : blockingCall(run, thread) !== undefined && !isIn(run, thread, ENDS_BY_ITSELF);
  // A scheduler that finds nothing to run may also give up, and end the process under main's feet.
  // Where main alone waits and the status is 0, that may be how the library ends a program whose threads are done.
  const hasGivenUp =
    state.end?.how === 'exit' &&
    live.some(({ name }) => name === 'main') &&
    (live.length > 1 || state.end.status !== 0);
  const hasLasted = state.end?.how !== 'exit' && state.t - progress.switchedAt >= LASTING_US;
  return (hasGivenUp || hasLasted) && live.every(waitsForOthers) ? live : [];
}

/** The threads that were left when main, which only ran the others, found none to run and ended the program. */
function leftByDispatcher(run: Run): ThreadModel[] {
  const { state, running, progress } = run;
  if (state.end?.how !== 'exit' || running?.name !== 'main' || progress.tcbs.stateOf(running) !== undefined) return [];
  const left = othersAlive(run);
  const seesStates = state.runtime?.sees.states === true;
  const isBlocked = (thread: ThreadModel) =>
    (seesStates ? thread.state === 'waiting' : thread.lastReason !== 'timer') &&
    blockingCall(run, thread) !== undefined &&
    !isIn(run, thread, ENDS_BY_ITSELF);
  const callOf = (thread: ThreadModel) => run.names.place(blockingCall(run, thread) ?? '')?.function ?? '';
  // A main that resumes its coroutines by hand may leave them at any point, for reasons of its own.
  const calls = progress.lastCalls.get(running)?.backtrace ?? [];
  const hasGivenUp = state.end.status !== 0 && !calls.some((at) => /resume/i.test(run.names.place(at)?.function ?? ''));
  // Without states, one of them may just have been woken.
  const hasFailed = hasGivenUp || (seesStates && left.some((thread) => MEANT_TO_END.test(callOf(thread))));
  return hasFailed && left.every(isBlocked) ? left : [];
}

/** The threads of a deadlock in which some spin, and where each waits. A main without a TCB only runs the others. */
function spinningForGood(run: Run, { waits }: SpinningEvent): Map<ThreadModel, Hex | undefined> | undefined {
  const places = new Map<ThreadModel, Hex | undefined>();
  for (const thread of liveThreads(run)) {
    const spin = waits.find((wait) => wait.thread === thread.id);
    const call = thread.state === 'waiting' ? blockingCall(run, thread) : undefined;
    if (spin || (call && !isIn(run, thread, ENDS_BY_ITSELF))) places.set(thread, spin?.at ?? call);
    else if (thread.name !== 'main' || thread.state !== 'waiting' || run.progress.tcbs.stateOf(thread))
      return undefined;
  }
  return places;
}

/** It looks at the latest state alone, since a cancellation can break a cycle. */
export const deadlock: Rule = (run) => {
  const { state } = run;
  const blockedAt = new WeakMap<ThreadModel, number>();
  /** So far each switch has been to or from main. */
  let isMainTheDispatcher = true;
  let spinning: (SpinningEvent & { seq: number }) | undefined;

  function fault(threads: ThreadModel[], evidence: string, cure: string, at = threads.at(-1)?.at): Fault {
    const hasCpu = (thread: ThreadModel) => thread === run.running && !state.idle;
    const since = (thread: ThreadModel) => (hasCpu(thread) ? undefined : blockedAt.get(thread)) ?? state.seq;
    const seq = threads.reduce((latest, thread) => Math.max(latest, since(thread)), 0);
    return { thread: threads[0]?.id ?? null, switch: seq, count: 1, evidence, cure, at };
  }

  const nameUnlessPlace = ({ name, at }: ThreadModel) =>
    run.names.place(at ?? '')?.function === name ? '' : ` (${name})`;

  function describeWaits(threads: ThreadModel[]): string {
    const waits = threads.map((thread) => describeWait(thread, state.threads));
    const places = threads.map(
      (thread) => `thread ${thread.id}${nameUnlessPlace(thread)} stands${inPlace(run, thread.at)}`,
    );
    return `${listed(waits, MOST_SHOWN)}${threads.every(({ at }) => at) ? `; ${listed(places, MOST_SHOWN)}` : ''}`;
  }

  function cycleFault(cycle: ThreadModel[]): Fault {
    const ids = cycle.map(({ id }) => id);
    const shown = [...ids.slice(0, MOST_SHOWN), ...(ids.length > MOST_SHOWN ? ['…'] : []), ids[0]];
    return fault(cycle, `the cycle ${shown.join(' → ')}: ${describeWaits(cycle)}`, cureOfCycle(cycle));
  }

  function faultsByStates(): Fault[] {
    // With only one other thread, every switch is to or from main.
    const left = isMainTheDispatcher && state.threads.size > 2 ? leftByDispatcher(run) : [];
    const blocked = left.length > 0 ? left : blockedForGood(run);
    const waits = blocked.map((thread) => whereItWaits(run, thread));
    const evidence = `${listed(waits, MOST_SHOWN)}, and no thread is left to wake ${waits.length === 1 ? 'it' : 'them'}`;
    const cure =
      'look for a wake-up that is missing, or that came before the wait began: test the condition and go to sleep in one step, with the tick blocked';
    return blocked[0] ? [fault(blocked, evidence, cure, waitsAt(run, blocked[0]))] : [];
  }

  function faultsBySpinning(): Fault[] | undefined {
    const hasLasted = spinning && state.t - spinning.t >= LASTING_US && (state.end?.how ?? 'stopped') === 'stopped';
    const places = spinning && hasLasted ? spinningForGood(run, spinning) : undefined;
    if (!spinning || !places?.size) return undefined;
    const threads = [...places.keys()];
    const verb = ({ state }: ThreadModel) => (state === 'waiting' ? 'waits' : 'spins');
    const waits = threads.map((thread) => `${who(thread)} ${verb(thread)}${inPlace(run, places.get(thread))}`);
    const evidence = `${listed(waits, MOST_SHOWN)}, and none of these calls returned in the last ${timeSpan(state.t - spinning.t)}`;
    const cure =
      'look for locks that are taken in different orders or never released, and for a wake-up or an exit that is not noted';
    return [{ ...fault(threads, evidence, cure, [...places.values()].at(-1)), switch: spinning.seq }];
  }

  return {
    see(event) {
      if (event.type === 'switch')
        isMainTheDispatcher &&= run.running?.name === 'main' || run.previous?.name === 'main';
      if (event.type === 'spinning') spinning = event.waits.length > 0 ? { ...event, seq: state.seq } : undefined;
    },
    needsMoreTime: () =>
      spinning !== undefined && state.t - spinning.t < LASTING_US && spinningForGood(run, spinning) !== undefined,
    seeActivity(thread, activity) {
      if (activity === 'waiting') blockedAt.set(thread, state.seq);
    },
    faults() {
      if (!state.runtime?.sees.waits) return faultsBySpinning() ?? faultsByStates();
      const cycles = cyclesAmong(state.threads);
      if (cycles.length > 0) return cycles.map(cycleFault);
      // While the program runs, a signal handler could still post a semaphore.
      const live = state.idle && state.end?.how === 'exit' ? liveThreads(run) : [];
      const isHopeless = (thread: ThreadModel) => waitsForGood(thread) && thread.wait?.kind !== 'other';
      if (live.length === 0 || !live.every(isHopeless)) return [];
      const cure = 'look for an unlock, signal or post that is missing, or that came before the wait began';
      return [fault(live, `every thread is blocked: ${describeWaits(live)}`, cure)];
    },
    lacksEvidence: () => (state.runtime?.sees.waits ? undefined : 'this runtime does not show what a thread waits for'),
  };
};
