// Whether the threads take turns, and which part answers for it if they do not.
//
// The switch itself is older than this exercise, and part a asks that it still works. Part f changes the search for the
// next thread and adds main to it, so a solution that has begun part f answers there for the search and for main.
import { CREATED_THREADS, MAIN } from '../scenario.js';
import type { Trial } from '../trial.js';
import { type Evidence, firstIds, startedThreads, threadName } from './evidence.js';

/** Two threads that were given the same stack differ by less than this in where their frames are. */
const SAME_STACK_BYTES = 128;
const SMALL_STACK_BYTES = 4096;

export interface SwitchingFault {
  part: 'a' | 'f';
  reason: string;
}

/** The two threads whose stacks lie closest together. */
function closestStacks(trial: Trial) {
  const stackOf = (number: number) => trial.thread(number).stack ?? 0;
  const started = startedThreads(trial);
  const pairs = started.flatMap((later) =>
    started
      .filter((earlier) => earlier < later)
      .map((earlier) => ({ earlier, later, bytes: Math.abs(stackOf(later) - stackOf(earlier)) })),
  );
  return pairs.sort((a, b) => a.bytes - b.bytes)[0];
}

/** Why one thread cannot be told from another, if that is so. What they then do says nothing about the later parts. */
export function mixUp(trial: Trial): string | undefined {
  const closest = closestStacks(trial);
  if (closest && closest.bytes < SAME_STACK_BYTES) {
    return `Each thread needs a stack of its own, but ${threadName(trial, closest.later)} runs on that of ${threadName(trial, closest.earlier)}.`;
  }
  const restarted = CREATED_THREADS.find((number) => trial.thread(number).starts > 1);
  return restarted
    ? `The handler must save where a thread stood, but ${threadName(trial, restarted)} started over.`
    : undefined;
}

export const hasBegunPartF = (evidence: Evidence): boolean =>
  evidence.turns.thread(MAIN).turns > 0 || firstIds(evidence).includes(2);

export function switchingFault(evidence: Evidence): SwitchingFault | undefined {
  const { turns } = evidence;
  const inPartA = (reason: string): SwitchingFault => ({ part: 'a', reason });
  const mixed = mixUp(turns);
  if (mixed) return inPartA(mixed);
  const started = startedThreads(turns).length;
  const part = hasBegunPartF(evidence) && started >= 2 ? 'f' : 'a';
  if (turns.failure) {
    const when = started === 0 ? 'Before any thread ran' : `After ${started} of 4 threads had started`;
    const reason = `${when}, the program ${turns.failure.failure}.`;
    const { bytes = Infinity } = closestStacks(turns) ?? {};
    if (bytes < SMALL_STACK_BYTES)
      return inPartA(`${reason} Its stacks are ${bytes} bytes apart, which is too little for a signal handler.`);
    return turns.thread(MAIN).turns > 0 ? inPartA(reason) : { part, reason };
  }
  const neglected = CREATED_THREADS.find((number) => !turns.takesTurns(number));
  if (neglected === undefined) return undefined;
  if (turns.timer === 'stopped')
    return inPartA('The timer stops after its first tick. Give it an interval, or set it again in the handler.');
  if (turns.timer === 'blocked') return inPartA("The timer's signal stays blocked, so the threads do not take turns.");
  if (started === 0)
    return inPartA('The timer ticks, but no thread ever starts. The handler must choose one and switch to it.');
  const fate = turns.thread(neglected).starts === 0 ? 'never ran' : 'had only one turn';
  return {
    part,
    reason: `The search for the next thread must reach every thread, but ${threadName(turns, neglected)} ${fate}.`,
  };
}
