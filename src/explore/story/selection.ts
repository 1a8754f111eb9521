// Picks from a run's log the few steps that explain its failure.
import { STEP } from '../../toolchain/clock/step-kinds.js';
import { ENTRY, type LogEntry } from '../protocol.js';

/** How many of a thread's accesses before and after a tick are compared with what the others did meanwhile. */
const NEARBY = 8;

/** Anything lower is a number that a call takes as its first argument, such as a thread's id. */
const LOWEST_ADDRESS = 0x10000;

export interface Selection {
  entries: LogEntry[];
  /** A write, and the thread whose update it wipes out. */
  lostUpdates: Map<LogEntry, number>;
}

export const isTick = ({ flags }: LogEntry): boolean => (flags & ENTRY.tick) !== 0;
/** A step that a tick interrupts is logged again when it is taken. */
export const isTaken = ({ flags }: LogEntry): boolean => (flags & (ENTRY.tick | ENTRY.timer | ENTRY.closing)) === 0;
export const isInHandler = ({ flags }: LogEntry): boolean => (flags & ENTRY.handler) !== 0;
export const touchesMemory = ({ address }: LogEntry): boolean => address >= LOWEST_ADDRESS;

const isData = ({ size }: LogEntry) => size > 0;
const isChange = (entry: LogEntry) => isData(entry) && entry.kind !== STEP.read;

const conflict = (one: LogEntry, other: LogEntry) =>
  one.address === other.address &&
  one.kind !== STEP.unlock &&
  other.kind !== STEP.unlock &&
  (one.kind !== STEP.read || other.kind !== STEP.read);

/** Of steps that do the same to the same address, the first thread's and the last thread's. */
function representatives(entries: LogEntry[]): LogEntry[] {
  const groups = new Map<string, LogEntry[]>();
  for (const entry of entries) {
    const name = `${entry.address} ${entry.kind}`;
    const [first, last] = groups.get(name) ?? [];
    if (!first) groups.set(name, [entry]);
    else if (entry.thread !== (last ?? first).thread) groups.set(name, [first, entry]);
  }
  return [...groups.values()].flat();
}

function aroundTick(log: LogEntry[], index: number, tick: LogEntry, lostUpdates: Selection['lostUpdates']): LogEntry[] {
  const isOwn = (entry: LogEntry) => entry.thread === tick.thread && isTaken(entry) && !isInHandler(entry);
  const later = log.slice(index + 1);
  const resumption = later.findIndex(isOwn);
  const meanwhile = (resumption < 0 ? later : later.slice(0, resumption)).filter(
    (entry) => isTaken(entry) && touchesMemory(entry),
  );
  const isOwnAccess = (entry: LogEntry) => isOwn(entry) && touchesMemory(entry);
  const justBefore = log.slice(0, index).filter(isOwnAccess).slice(-NEARBY);
  // A thread that never ran again was at least about to take the step that the tick came before.
  const justAfter = resumption < 0 ? [tick] : later.filter(isOwnAccess).slice(0, NEARBY);
  const raced = [...justBefore, ...justAfter].filter((entry) => meanwhile.some((other) => conflict(entry, other)));
  // A scheduler's handler changes the same few variables at every tick, so these count only if nothing else does.
  const special = raced.filter(
    ({ address }) => !meanwhile.some((other) => isInHandler(other) && other.address === address),
  );
  const telling = new Set(special.some(isData) ? special : raced);
  const earlier = justBefore.filter((entry) => telling.has(entry));
  const following = justAfter.filter((entry) => telling.has(entry));

  // The same variable on both sides of the tick is the likeliest story. Data explains more than a lock does.
  const again = following.find((entry) => isData(entry) && earlier.some(({ address }) => address === entry.address));
  const after = again ?? following.find(isData) ?? following[0];
  const before =
    earlier.findLast((entry) => (again ? entry.address === again.address : isData(entry))) ?? earlier.at(-1);
  const own = [before, after].filter((entry) => entry !== undefined);

  const overwritten = meanwhile.find((entry) => isChange(entry) && entry.address === again?.address);
  if (overwritten && !isInHandler(overwritten) && before?.kind === STEP.read && again?.kind === STEP.write) {
    lostUpdates.set(again, overwritten.thread);
    return [before, overwritten, again];
  }
  return [...own, ...representatives(meanwhile.filter((other) => own.some((entry) => conflict(entry, other))))];
}

/** The last value that the failing thread got from another thread, and who wrote it. In a loop, only the last round counts. */
function beforeFailure(log: LogEntry[]): LogEntry[] {
  const taken = log.filter(isTaken);
  const thread = taken.at(-1)?.thread;
  const reads = taken.filter((entry) => entry.thread === thread && isData(entry) && entry.kind !== STEP.write);
  const sites = new Set<string>();
  for (const read of reads.slice(-NEARBY).reverse()) {
    // An earlier round of a loop went well, so what it read explains nothing.
    if (sites.has(read.stack.join())) return reads.slice(-1);
    sites.add(read.stack.join());
    const write = taken.findLast(
      (entry) => entry.step < read.step && isChange(entry) && entry.address === read.address,
    );
    if (write && write.thread !== thread) return [write, read];
  }
  return [];
}

/** `endsAtFailure` says that the run's last step is the one that went wrong, as in a crash. */
export function selectEntries(log: LogEntry[], endsAtFailure: boolean): Selection {
  const lostUpdates: Selection['lostUpdates'] = new Map();
  const chosen = new Set(endsAtFailure ? beforeFailure(log) : []);
  const stillInterrupted = new Set<number>();
  log.forEach((entry, index) => {
    if (isTaken(entry) && !isInHandler(entry)) stillInterrupted.delete(entry.thread);
    if (!isTick(entry)) return;
    chosen.add(entry);
    if (stillInterrupted.has(entry.thread)) return;
    stillInterrupted.add(entry.thread);
    for (const near of aroundTick(log, index, entry, lostUpdates)) chosen.add(near);
  });
  return { entries: log.filter((entry) => chosen.has(entry)), lostUpdates };
}
