// Tells a hang from a run that is merely slow, as one is in which spinning threads use up whole quanta.
import { STEP } from '../toolchain/clock/step-kinds.js';
import { ENDING, ENTRY, type LogEntry, NEVER, type Run } from './protocol.js';
import type { Runner } from './runner.js';

/** CPU time, natively. A verdict rests on about 10,000 quanta of a program that spins. */
const PATIENCE_MS = { screening: 50, verdict: 500 };
const SLOWER_BY = 20;

const isClosing = ({ flags }: LogEntry) => (flags & ENTRY.closing) !== 0;

/** The accesses at the end of a run, without the scheduler's own. */
const lastAccesses = ({ log }: Run) => log.filter((entry) => entry.flags === ENTRY.closing && entry.size > 0);

/** Whether a thread sees anything late that none saw early. A thread's own count of its attempts is no progress. */
function showsProgress(early: Run, late: Run): boolean {
  const nameOf = ({ address, value }: LogEntry) => `${address} ${value}`;
  const seenEarly = new Set(lastAccesses(early).map(nameOf));
  const accesses = lastAccesses(late);
  const isPrivate = ({ address, thread }: LogEntry) => {
    const same = accesses.filter((other) => other.address === address);
    return same.every((other) => other.thread === thread) && same.some(({ kind }) => kind !== STEP.read);
  };
  return accesses.some((entry) => entry.kind !== STEP.write && !seenEarly.has(nameOf(entry)) && !isPrivate(entry));
}

export type HangVerdict = { is: 'hang' | 'ended'; run: Run } | { is: 'unfinished' };

/** Runs a suspect for much longer, under the program's own timer. A hang's run comes with its log. */
export async function examineHang(
  runner: Runner,
  suspect: Run,
  purpose: keyof typeof PATIENCE_MS,
): Promise<HangVerdict> {
  const cpuLimitMs = PATIENCE_MS[purpose] * runner.slowness + SLOWER_BY * runner.usual.cpuMs + 2 * suspect.cpuMs;
  const late = await runner.replay(suspect, { logUntil: NEVER, stepLimit: NEVER, cpuLimitMs });
  if (late.ending !== ENDING.outOfSteps)
    return late.log.some(isClosing) ? { is: 'unfinished' } : { is: 'ended', run: late };
  const early = await runner.replay(suspect, { logUntil: NEVER, stepLimit: suspect.steps, cpuLimitMs: NEVER });
  const isStuck = early.ending === ENDING.outOfSteps && !showsProgress(early, late);
  return isStuck ? { is: 'hang', run: early } : { is: 'unfinished' };
}
