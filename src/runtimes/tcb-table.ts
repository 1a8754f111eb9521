// The table behind `threads`: where each slot is, and which slots are worth reading.
import type { Memory } from '../target/memory.js';
import type { RuntimeAdapter } from './adapter.js';

/** A scan ends after this many free slots in a row. */
const GAP = { usual: 8, afterBurst: 64, onAttach: 1024 };
const MAX_SLOTS = 65536;
const STOPS_PER_STRAY_READ = 16;

export interface TcbReading {
  address: number;
  bytes: Buffer;
}

export class TcbTable {
  /** Unknown for a table that is allocated at run time. */
  readonly length: number | undefined;
  /** The slot after the highest one ever seen in use, where the next thread is expected. */
  frontier = 0;
  /** Where a table that holds the TCBs themselves began when it was last read. */
  firstAddress: number | undefined;
  private journalRead = 0;
  private stops = 0;

  constructor(
    private readonly adapter: RuntimeAdapter,
    private readonly memory: Memory,
  ) {
    const type = adapter.threads?.type;
    this.length = type?.kind === 'array' && type.count > 0 ? type.count : undefined;
  }

  /** Only for a global array that holds the TCBs themselves. */
  fixedAddressOf(slot: number): number | undefined {
    const { threads } = this.adapter;
    const base = threads?.fixedAddress;
    const element = threads?.type.kind === 'array' ? threads.type.element : undefined;
    return base && element?.kind === 'struct' && slot < (this.length ?? 0) ? base + slot * element.size : undefined;
  }

  async read(slot: number, read = this.memory.read): Promise<TcbReading | undefined> {
    const { threads, tcb, findTcb } = this.adapter;
    if (findTcb) return this.readAt(await findTcb(slot, this.memory), read);
    const type = threads?.type;
    if (!threads || !tcb || (type?.kind !== 'array' && type?.kind !== 'pointer')) return undefined;
    if (slot >= (this.length ?? MAX_SLOTS)) return undefined;
    const element = type.kind === 'array' ? type.element : type.target;
    const base =
      type.kind === 'array'
        ? (threads.fixedAddress ?? (await threads.locate(this.memory)))
        : await threads.readNumber(this.memory);
    if (!base) return undefined;
    if (element.kind === 'struct') this.firstAddress = base;
    const at = base + slot * element.size;
    const address = element.kind === 'pointer' ? await this.memory.readPointer(at, read) : at;
    return await this.readAt(address, read);
  }

  private async readAt(address: number | undefined, read: Memory['read']) {
    const bytes = address ? await this.adapter.tcb?.read(address, read) : undefined;
    return address && bytes ? { address, bytes } : undefined;
  }

  /** Slots that have, or may have, a new thread or a new state. */
  async changedSlots(known: ReadonlyMap<number, unknown>, isAttaching: boolean): Promise<number[]> {
    const { adapter, length } = this;
    if (!adapter.sees.creation || length === undefined) return [];
    const journal = adapter.journal && this.takeFromJournal(await adapter.journal.variable.read(this.memory));
    if (Array.isArray(journal)) {
      this.frontier = Math.max(this.frontier, ...journal.map((slot) => slot + 1));
      return journal;
    }
    if (journal === 'many' || this.stops++ === 0) {
      return [...known.keys(), ...(await this.scan(0, isAttaching ? GAP.onAttach : GAP.afterBurst))];
    }
    if (this.isInUse(await this.read(this.frontier, this.memory.readRecurring)))
      return this.scan(this.frontier, GAP.usual);
    // Ids are consecutive in the exercise, but a solution may also fill a slot that has become free.
    const stray = (this.stops / STOPS_PER_STRAY_READ) % Math.min(length, this.frontier + GAP.afterBurst);
    return Number.isInteger(stray) && !known.has(stray) ? [stray] : [];
  }

  /** The entries that have not been taken yet. */
  peekAtJournal(bytes: Buffer | undefined): number[] | 'many' {
    return (bytes && this.adapter.journal?.slotsSince(bytes, this.journalRead)) ?? 'many';
  }

  takeFromJournal(bytes: Buffer | undefined): number[] | 'many' {
    const slots = this.peekAtJournal(bytes);
    if (bytes && this.adapter.journal) this.journalRead = this.adapter.journal.written(bytes);
    return slots;
  }

  isInUse(tcb: TcbReading | undefined): boolean {
    return tcb?.bytes.some(Boolean) === true && this.adapter.interpret(tcb.bytes).state !== 'gone';
  }

  private async scan(from: number, gap: number): Promise<number[]> {
    const found: number[] = [];
    const end = () => Math.min(this.length ?? 0, MAX_SLOTS, this.frontier + gap);
    for (let next = from; next < end(); ) {
      const slots = Array.from({ length: end() - next }, (_, index) => next + index);
      next = end();
      const used = await Promise.all(slots.map(async (slot) => this.isInUse(await this.read(slot))));
      for (const slot of slots.filter((_, index) => used[index])) {
        found.push(slot);
        this.frontier = Math.max(this.frontier, slot + 1);
      }
    }
    return found;
  }
}
