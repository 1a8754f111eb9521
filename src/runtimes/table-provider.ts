// Threads of a runtime whose current thread is an index, usually into a table of TCBs.
import type { Frame } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import { type Memory, requestsSent, unawaited } from '../target/memory.js';
import type { MemoryCopy } from '../target/memory-copy.js';
import type { ThreadId } from '../trace/events.js';
import type {
  Observation,
  Prefetch,
  RuntimeAdapter,
  RuntimeView,
  SampleRequest,
  ThreadProvider,
  ThreadReport,
} from './adapter.js';
import type { Global } from './global.js';
import { MainWithoutTcb } from './main-without-tcb.js';
import { MutexHolders } from './mutex-holders.js';
import { Rotation } from './rotation.js';
import { TablePrefetch } from './table-prefetch.js';
import { type TcbReading, TcbTable } from './tcb-table.js';
import { ThreadRecord } from './thread-record.js';

const MAX_ID = 2 ** 31 - 1;
const DEEPEST_STACK_BYTES = 8 << 20;
/** ohmthread's TCBs are small and lie side by side, so a few requests fetch many of them. */
const MOST_PREFETCHED = { withJournal: 16, without: 8 };

export class TableProvider implements ThreadProvider {
  isSteady = false;
  private readonly records = new Map<ThreadId, ThreadRecord>();
  private readonly rotation = new Rotation(this.records);
  private readonly table: TcbTable;
  private readonly holders: MutexHolders;
  private readonly introduced: ThreadId[] = [];
  private previous: ThreadId | undefined;
  private main: MainWithoutTcb | undefined;
  private isFirstSample = true;
  /** Main has an id only so that the user can inspect it, and may turn out to have no slot. */
  private isMainProvisional = false;

  constructor(
    private readonly adapter: RuntimeAdapter & { current: Global },
    private readonly space: AddressSpace,
    private readonly memory: Memory,
    private readonly attached: boolean,
  ) {
    this.table = new TcbTable(adapter, memory);
    this.holders = new MutexHolders(adapter.mutexOwnerOffset);
  }

  tcbAddress(thread: ThreadId): number | undefined {
    return this.records.get(thread)?.address;
  }

  tcbAtStart(thread: ThreadId): Buffer | undefined {
    return this.records.get(thread)?.bytesAtStart;
  }

  introduce(address: number, id?: number): void {
    const { tcb } = this.adapter;
    const first = this.table.firstAddress;
    const slot = first && tcb ? (address - first) / tcb.type.size : (id ?? Number.NaN);
    if (Number.isInteger(slot) && this.isValid(slot)) this.introduced.push(slot);
  }

  locate(thread: ThreadId, frames: Frame[]): ThreadReport | undefined {
    return this.records.get(thread)?.locate(frames);
  }

  async observe(request: SampleRequest): Promise<Observation> {
    const { adapter, memory, isMainProvisional } = this;
    const [index, idle, changed] = await Promise.all([
      adapter.current.readNumber(memory),
      adapter.idle?.readNumber(memory).then(Boolean),
      this.table.changedSlots(this.records, this.isFirstSample && this.attached),
    ]);
    const { whereabouts } = request;
    const current = whereabouts ? this.namedBy(index, request) : await this.identify(index, request);
    const retracted = isMainProvisional && current !== this.previous ? this.previous : undefined;
    if (retracted !== undefined) this.records.delete(retracted);
    const previous = retracted === undefined ? this.previous : undefined;
    this.previous = current;
    if (current !== undefined && current !== previous && this.records.get(current)?.isRemoved)
      this.records.delete(current);
    const slots = new Set(
      [current, previous, ...changed, ...this.introduced.splice(0)].filter(
        (slot): slot is number => slot !== undefined && slot >= 0,
      ),
    );
    // A few TCBs are all requested ahead. The stub then sends them while we wake up, and the guest waits for none.
    const readsAhead = adapter.journal !== undefined && this.records.size <= MOST_PREFETCHED.withJournal;
    for (const { id } of readsAhead ? this.records.values() : this.rotation.next(request)) slots.add(id);

    const ids = [...slots];
    const tcbs = Promise.all(ids.map((slot) => this.table.read(slot, readsAhead ? memory.readRecurring : memory.read)));
    const known = current === undefined ? undefined : this.records.get(current);
    // In a steady run the TCBs are all that is left to read, so the guest need not wait for them to be decoded.
    const isSteady = changed.length === 0 && !request.thorough && known?.state === 'ready' && adapter.traits.isKnown;
    const decodesLater = isSteady && request.cause === 'tick' && !known.needsLocating;
    const reports = unawaited(
      Promise.all([tcbs, decodesLater && requestsSent()]).then(([all]) => this.absorb(ids, all, current, previous)),
    );
    const finish = async (extra: ThreadReport[]): Promise<RuntimeView> => {
      const threads = [...(await reports), ...extra];
      const record = current === undefined ? undefined : this.records.get(current);
      if (request.cause !== 'tcbs-only') record?.noteRun();
      if (whereabouts) return { named: current, namedTcb: record?.tcb, threads };
      threads.push(...(this.main?.reports(current, this.records) ?? []));
      return { current, retracted, idle, reason: record?.facts.reason, threads };
    };

    this.isSteady = isSteady && !adapter.journal && this.livingIfFew().length > 0;
    if (decodesLater) return { view: finish([]), stack: known.stack };
    await reports;
    return { view: finish(await this.followUp(request, ids, current)), stack: known?.stack };
  }

  prefetch(): Prefetch | undefined {
    const { adapter, table, records } = this;
    const isFixed = adapter.current.fixedAddress !== undefined && table.fixedAddressOf(0) !== undefined;
    const living = isFixed && (adapter.journal || this.isSteady) ? this.livingIfFew() : [];
    if (living.length === 0) return undefined;
    const ids = living.map(({ id }) => id);
    const reads = new TablePrefetch(adapter, table, ids, this.holders.recentOwnerAddresses());
    const suffices = (copy: MemoryCopy) => {
      const index = reads.index(copy);
      return ids.includes(index) && records.get(index)?.needsLocating === false && reads.showsAllChanges(copy);
    };
    return {
      ranges: reads.ranges,
      ...(adapter.journal && { suffices }),
      stackAt: (rsp) => living.find(({ stack }) => stack?.low && rsp >= stack.low && rsp < stack.high)?.stack,
      view: (copy, rsp) => this.viewOf(reads, copy, rsp),
    };
  }

  private viewOf(reads: TablePrefetch, copy: MemoryCopy, rsp: number): RuntimeView {
    const { table, previous } = this;
    const { ids } = reads;
    const index = reads.index(copy);
    const current = this.isValid(index) ? index : this.threadOnStack(rsp);
    this.previous = current;
    const tcbs = ids.map((slot) => reads.tcb(slot, copy));
    const threads = this.absorb(ids, tcbs, current, previous);
    if (!this.adapter.journal) {
      const hasNewThread = table.isInUse(reads.tcb(table.frontier, copy));
      this.isSteady = !hasNewThread && ids.includes(index) && threads.every(({ state }) => state === 'ready');
      return { current, threads };
    }
    table.takeFromJournal(reads.journal(copy));
    threads.push(...this.holders.findIn(copy, this.records.values()));
    const record = this.records.get(index);
    record?.noteRun();
    return { current, idle: reads.isIdle(copy), reason: record?.facts.reason, threads };
  }

  /** The threads that have not exited, if they are few and all known from their stacks. Otherwise none. */
  private livingIfFew(): ThreadRecord[] {
    const most = MOST_PREFETCHED[this.adapter.journal ? 'withJournal' : 'without'];
    const living =
      this.records.size > 8 * most ? [] : [...this.records.values()].filter(({ state }) => state !== 'exited');
    return living.length <= most && living.every(({ isLocated }) => isLocated) ? living : [];
  }

  private isValid(index: number | undefined): index is number {
    return index !== undefined && index >= 0 && index < (this.table.length ?? MAX_ID);
  }

  /** Where the stacks tell who runs, only what the variable says is wanted. */
  private namedBy(index: number | undefined, { cause }: SampleRequest): ThreadId | undefined {
    if (cause === 'tcbs-only' && this.previous !== undefined) return this.previous;
    return this.isValid(index) ? index : undefined;
  }

  private async identify(index: number | undefined, request: SampleRequest): Promise<ThreadId | undefined> {
    const { adapter, table, previous, space } = this;
    if ((previous === undefined || this.isMainProvisional) && index !== undefined && adapter.firstThread) {
      const slots = await Promise.all([0, 1].map((slot) => table.read(slot)));
      const facts = slots.map((tcb) => tcb && adapter.interpret(tcb.bytes));
      // Whether main has a slot shows only in where the first thread is put.
      const isTooEarly = request.cause !== 'tick' && index <= 0 && (await this.hasNoThread());
      if (isTooEarly && !request.isInteractive) return undefined;
      this.isMainProvisional = isTooEarly;
      // An unsigned `tid` starts at the largest number, and means -1 by it.
      const first = adapter.firstThread(this.isValid(index) ? index : -1, facts);
      if (first !== undefined) return first;
      this.main = await MainWithoutTcb.at(space, request, index, facts[0]);
      return this.main?.id ?? (this.isValid(index) ? index : 0);
    }
    // In the middle of the handler, the variable may be running through the table in search of a thread.
    if (request.cause === 'tcbs-only' && previous !== undefined) return previous;
    if (previous === this.main?.id && (await this.main?.stillRuns(index, request))) return previous;
    const isUnset = index === 0 && adapter.firstThread !== undefined && !this.records.has(0) && !this.main;
    return this.isValid(index) && !isUnset ? index : this.threadOnStack(request.rsp);
  }

  private async hasNoThread(): Promise<boolean> {
    const slots = await Promise.all([0, 1, 2].map((slot) => this.table.read(slot)));
    return slots.every((tcb) => !tcb || this.adapter.interpret(tcb.bytes).state === 'gone');
  }

  /** For when the variable has been overwritten. */
  private threadOnStack(rsp: number): ThreadId | undefined {
    const depthIn = ({ stack }: ThreadRecord) => (stack && stack.high > rsp ? stack.high - rsp : Infinity);
    const [owner] = [...this.records.values()]
      .filter((record) => depthIn(record) < DEEPEST_STACK_BYTES)
      .sort((a, b) => depthIn(a) - depthIn(b));
    return owner?.id ?? this.previous;
  }

  private absorb(
    ids: number[],
    tcbs: (TcbReading | undefined)[],
    current?: ThreadId,
    previous?: ThreadId,
  ): ThreadReport[] {
    const reports: ThreadReport[] = [];
    for (const [position, id] of ids.entries()) {
      const tcb = tcbs[position];
      let record = this.records.get(id);
      if (record && tcb && record.hasBytes(tcb.bytes) && (record.facts.state !== 'gone' || id === current)) continue;
      const facts = tcb && this.adapter.interpret(tcb.bytes);
      // A slot that has never been written is free, whichever state has the number 0.
      if (!record && id !== current && (!tcb?.bytes.some(Boolean) || facts?.state === 'gone')) continue;
      // Its TCB has been taken out of the table. The thread that leaves the CPU is still needed to tell of that.
      if (record?.address && !tcb && id !== current) {
        record.isRemoved = true;
        if (id !== previous) this.records.delete(id);
        reports.push({ thread: id, state: id === previous ? 'exited' : 'gone' });
        continue;
      }
      const staysOnCpu = id === current && id === previous;
      if (!record || (facts && !staysOnCpu && record.isReplacedBy(facts))) {
        record = new ThreadRecord(id, undefined, this.adapter, this.space);
        this.records.set(id, record);
      }
      record.address = tcb?.address;
      reports.push(tcb && facts ? record.update(tcb.bytes, facts, id === current) : record.report());
      if (record.state === 'gone') this.records.delete(id);
    }
    return reports;
  }

  /** The reads that depend on what the TCBs said. */
  private async followUp(request: SampleRequest, ids: ThreadId[], current?: ThreadId): Promise<ThreadReport[]> {
    const record = current === undefined ? undefined : this.records.get(current);
    const reports = record
      ? await this.holders.read(this.memory, [record, ...this.records.values()], request.thorough)
      : [];
    const unstarted = ids.flatMap((id) => this.records.get(id) ?? []).filter(({ needsUnwrapping }) => needsUnwrapping);
    for (const each of unstarted) reports.push(await each.unwrap(this.memory));
    const isOnItsStack = request.cause !== 'tcbs-only' && !request.whereabouts;
    if (record?.needsLocating && isOnItsStack) reports.push(record.locate(await request.frames()));
    if (this.isFirstSample && this.attached) {
      for (const other of this.records.values()) {
        if (other === record || other.state === 'exited' || other.address === undefined) continue;
        const saved = await this.adapter.tcb?.readSaved(this.memory, other.address);
        if (saved) reports.push({ thread: other.id, saved });
      }
    }
    this.isFirstSample = false;
    return reports;
  }
}
