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

function groupedBy(entries: LogEntry[], key: 'address' | 'thread'): LogEntry[][] {
  const groups = new Map<LogEntry[typeof key], LogEntry[]>();
  for (const entry of entries) {
    if (!groups.has(entry[key])) groups.set(entry[key], []);
    groups.get(entry[key])?.push(entry);
  }
  return [...groups.values()];
}

const isRead = (entry: LogEntry | undefined) => entry?.kind === STEP.read;

/** One thread alone uses the place, and writes it. */
const isPrivate = (accesses: LogEntry[]) => groupedBy(accesses, 'thread').length === 1 && !accesses.every(isRead);

const readsSameValueTwice = (own: LogEntry[]) =>
  own.some((entry, index) => isRead(entry) && isRead(own[index + 1]) && entry.value === own[index + 1]?.value);

/** The threads write the place, and none waits for a value of it. */
const isCounter = (accesses: LogEntry[]) =>
  !accesses.every(isRead) && !groupedBy(accesses, 'thread').some(readsSameValueTwice);

/**
 * Whether a thread sees anything late that none saw early. A count of attempts is no progress: a thread's own, or a
 * shared one while all else stands still.
 */
function showsProgress(early: Run, late: Run): boolean {
  const nameOf = ({ address, value }: LogEntry) => `${address} ${value}`;
  const seenEarly = new Set(lastAccesses(early).map(nameOf));
  const isNew = (entry: LogEntry) => entry.kind !== STEP.write && !seenEarly.has(nameOf(entry));
  const places = groupedBy(lastAccesses(late), 'address').filter((accesses) => !isPrivate(accesses));
  const advancing = places.filter((accesses) => accesses.some(isNew));
  const isCycling = (accesses: LogEntry[]) => !accesses.some(isNew) && new Set(accesses.map(nameOf)).size > 1;
  return !advancing.every(isCounter) || (advancing.length > 0 && places.some(isCycling));
}

/** While all others spin, a thread that works gets only its share of the steps. */
const hasOutlastedSpinners = (late: Run, ended: Run) =>
  late.steps > 2 * ended.steps * new Set(late.log.map(({ thread }) => thread)).size;

export type HangVerdict = { is: 'hang' | 'ended'; run: Run } | { is: 'unfinished' };

/**
 * Runs a suspect for much longer, under the program's own timer. A hang's run comes with its log. `ended` is a run that
 * shows how long the program takes.
 */
export async function examineHang(
  runner: Runner,
  suspect: Run,
  purpose: keyof typeof PATIENCE_MS,
  ended = runner.usual,
): Promise<HangVerdict> {
  const cpuLimitMs = PATIENCE_MS[purpose] * runner.slowness + SLOWER_BY * ended.cpuMs + 2 * suspect.cpuMs;
  const late = await runner.replay(suspect, { logUntil: NEVER, stepLimit: NEVER, cpuLimitMs });
  if (late.ending !== ENDING.outOfSteps)
    return late.log.some(isClosing) ? { is: 'unfinished' } : { is: 'ended', run: late };
  const early = await runner.replay(suspect, { logUntil: NEVER, stepLimit: suspect.steps, cpuLimitMs: NEVER });
  const isStuck =
    early.ending === ENDING.outOfSteps && hasOutlastedSpinners(late, ended) && !showsProgress(early, late);
  return isStuck ? { is: 'hang', run: early } : { is: 'unfinished' };
}
