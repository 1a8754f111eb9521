// A mutex changes hands without a change to the TCBs of those who still wait for it, so its owner is read as well.
import type { Memory } from '../target/memory.js';
import type { MemoryCopy } from '../target/memory-copy.js';
import type { ThreadReport } from './adapter.js';
import type { ThreadRecord } from './thread-record.js';

export const OWNER_BYTES = 4;
const MOST_MUTEXES = { aStop: 16, prefetched: 8 };
/** A mutex that nobody has waited for at so many stops is no longer worth a read at each. */
const FORGOTTEN_AFTER_STOPS = 32;

function reportOf(record: ThreadRecord, owner: Buffer | undefined): ThreadReport[] {
  const id = owner?.readInt32LE() ?? 0;
  const report = record.waitsFor(id > 0 ? id : undefined);
  return report ? [report] : [];
}

export class MutexHolders {
  private stops = 0;
  /** The latest stop at which each mutex was waited for, by the address of its owner. The most recent comes last. */
  private readonly contended = new Map<number, number>();

  constructor(private readonly ownerOffset: number | undefined) {}

  async read(memory: Memory, records: ThreadRecord[], isThorough: boolean): Promise<ThreadReport[]> {
    const owners = new Set<number>();
    const asked: Promise<ThreadReport[]>[] = [];
    for (const [record, address] of this.waitersAmong(records)) {
      if (!owners.has(address) && owners.size >= MOST_MUTEXES.aStop && !isThorough) continue;
      owners.add(address);
      asked.push(memory.readRecurring(address, OWNER_BYTES).then((owner) => reportOf(record, owner)));
    }
    return (await Promise.all(asked)).flat();
  }

  findIn(copy: MemoryCopy, records: Iterable<ThreadRecord>): ThreadReport[] {
    return this.waitersAmong(records).flatMap(([record, address]) => {
      const owner = copy.at(address, OWNER_BYTES);
      return owner ? reportOf(record, owner) : [];
    });
  }

  recentOwnerAddresses(): number[] {
    return [...this.contended].filter(([, stop]) => this.stops - stop < FORGOTTEN_AFTER_STOPS).map(([owner]) => owner);
  }

  /** Call once for each stop. Gives the threads that wait for a mutex, each with the address of its owner. */
  private waitersAmong(records: Iterable<ThreadRecord>): [ThreadRecord, number][] {
    const { ownerOffset, contended } = this;
    const waiters: [ThreadRecord, number][] = [];
    if (ownerOffset === undefined) return waiters;
    this.stops++;
    for (const record of records) {
      const { wait } = record.facts;
      if (wait?.kind !== 'mutex' || !wait.address) continue;
      const owner = wait.address + ownerOffset;
      waiters.push([record, owner]);
      contended.delete(owner);
      contended.set(owner, this.stops);
      if (contended.size > MOST_MUTEXES.prefetched) contended.delete(contended.keys().next().value ?? 0);
    }
    return waiters;
  }
}
