// A fixed set of reads that shows all that a stop can change among a few threads of a table.
import { readInteger } from '../elf/index.js';
import type { MemoryRange } from '../gdb/client.js';
import type { MemoryCopy } from '../target/memory-copy.js';
import type { ThreadId } from '../trace/events.js';
import type { RuntimeAdapter } from './adapter.js';
import type { Global } from './global.js';
import { OWNER_BYTES } from './mutex-holders.js';
import type { TcbReading, TcbTable } from './tcb-table.js';

const bytesOf = (variable: Global | undefined, copy: MemoryCopy) =>
  variable && copy.at(variable.fixedAddress ?? 0, variable.type.size);

export class TablePrefetch {
  readonly ranges: MemoryRange[] = [];

  /** The table and the variables must have fixed addresses. */
  constructor(
    private readonly adapter: RuntimeAdapter & { current: Global },
    private readonly table: TcbTable,
    readonly ids: ThreadId[],
    /** Where the mutexes that may be waited for keep their owners. */
    private readonly owners: number[],
  ) {
    const { current, idle, journal, tcb } = adapter;
    for (const variable of [current, idle, journal?.variable]) {
      if (variable) this.ranges.push({ address: variable.fixedAddress ?? 0, length: variable.type.size });
    }
    // With no journal, a new thread shows only in the next free slot.
    for (const slot of journal ? ids : [...ids, table.frontier]) {
      const address = table.fixedAddressOf(slot);
      if (address && tcb) this.ranges.push(...tcb.rangesAt(address));
    }
    for (const address of owners) this.ranges.push({ address, length: OWNER_BYTES });
  }

  index(copy: MemoryCopy): number {
    const bytes = bytesOf(this.adapter.current, copy);
    return bytes ? Number(readInteger(this.adapter.current.type, bytes)) : -1;
  }

  isIdle(copy: MemoryCopy): boolean | undefined {
    return bytesOf(this.adapter.idle, copy)?.some(Boolean);
  }

  journal(copy: MemoryCopy): Buffer | undefined {
    return bytesOf(this.adapter.journal?.variable, copy);
  }

  tcb(slot: number, copy: MemoryCopy): TcbReading | undefined {
    const address = this.table.fixedAddressOf(slot);
    const bytes = address ? this.adapter.tcb?.readFrom(address, copy) : undefined;
    return address && bytes ? { address, bytes } : undefined;
  }

  /** Whether the journal lists only changes that these reads show in full. A birth or an exit is no such change. */
  showsAllChanges(copy: MemoryCopy): boolean {
    const changed = this.table.peekAtJournal(this.journal(copy));
    return changed !== 'many' && changed.every((slot) => this.showsChangeOf(slot, copy));
  }

  private showsChangeOf(slot: number, copy: MemoryCopy): boolean {
    const { adapter } = this;
    const tcb = this.ids.includes(slot) ? this.tcb(slot, copy) : undefined;
    if (!tcb) return false;
    const { state, wait } = adapter.interpret(tcb.bytes);
    if (state === 'exited' || state === 'gone') return false;
    return wait?.kind !== 'mutex' || this.owners.includes((wait.address ?? 0) + (adapter.mutexOwnerOffset ?? 0));
  }
}
