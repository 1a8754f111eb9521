// Threads of a runtime whose current thread is a pointer. Every TCB that has been current is known.

import type { AddressSpace } from '../target/address-space.js';
import type { Memory } from '../target/memory.js';
import type { ThreadId } from '../trace/events.js';
import type { RuntimeAdapter, RuntimeView, SampleRequest, TcbFacts, ThreadProvider, ThreadReport } from './adapter.js';
import type { Whereabouts } from './contexts.js';
import { referencesOf } from './generic/evidence.js';
import { listTcbs } from './generic/list-tcbs.js';
import type { Global } from './global.js';
import { Rotation } from './rotation.js';
import { ThreadRecord } from './thread-record.js';

const LIST_INTERVAL_US = 50_000;

export class PointerProvider implements ThreadProvider {
  private readonly byAddress = new Map<number, ThreadRecord>();
  private readonly byId = new Map<ThreadId, ThreadRecord>();
  private readonly rotation = new Rotation(this.byAddress);
  private introduced: number[] = [];
  private readonly withdrawn: ThreadReport[] = [];
  private previous: ThreadRecord | undefined;
  private listedAt = -LIST_INTERVAL_US;
  private nextId = 0;
  /** Two living TCBs have had the same value in the member that was taken for the id. */
  private hasSharedIds = false;
  private firstStacksTcb: number | undefined;
  private reserved: ThreadId | undefined;
  /** The first stack was thought to have no TCB, and this one has just been switched to in order to get there. */
  private reservedFor: number | undefined;

  constructor(
    private readonly adapter: RuntimeAdapter & { current: Global },
    private readonly space: AddressSpace,
    private readonly memory: Memory,
  ) {}

  tcbAddress(thread: ThreadId): number | undefined {
    return this.byId.get(thread)?.address;
  }

  tcbAtStart(thread: ThreadId): Buffer | undefined {
    return this.byId.get(thread)?.bytesAtStart;
  }

  reserve(thread: ThreadId): void {
    this.reserved = thread;
  }

  introduce(address: number, id?: number): void {
    const holder = id === undefined || this.hasSharedIds ? undefined : this.byId.get(id);
    if (!holder || holder.state === 'exited') this.introduced.push(address);
  }

  withdraw(address: number): void {
    this.introduced = this.introduced.filter((other) => other !== address);
    const record = this.byAddress.get(address);
    if (record && !record.hasRun) this.withdrawn.push(this.forget(record));
  }

  async observe(request: SampleRequest): Promise<{ view: Promise<RuntimeView> }> {
    const { adapter, memory, previous } = this;
    // At such a stop the variable may be ahead of the switch, or running through the TCBs in search of a thread.
    const settled = request.cause === 'tcbs-only' ? previous?.address : undefined;
    const pointer = settled ?? (await adapter.current.readNumber(memory)) ?? 0;
    const addresses = new Set([
      pointer,
      previous?.address ?? 0,
      ...(await this.listed(request)),
      ...this.introduced.splice(0),
    ]);
    // The TCB of a thread that has ended may have been freed, and would read as nonsense.
    for (const { address, state } of this.rotation.next(request)) if (state !== 'exited') addresses.add(address ?? 0);
    addresses.delete(0);

    // The first number is kept for the program's own stack, whose TCB may come up only when it is switched back to.
    const { whereabouts } = request;
    const landing = whereabouts?.landing;
    if (this.byId.size === 0 && landing?.context.start) this.nextId ||= 1;
    this.firstStacksTcb = landing && !landing.context.start && !this.byId.has(0) ? pointer : undefined;
    const tcbs = await Promise.all([...addresses].map((address) => adapter.tcb?.read(address, memory.read)));
    this.reservedFor = this.isOfReservedThread(pointer, tcbs[0], whereabouts) ? pointer : undefined;
    const threads = [...addresses].flatMap((address, index) => this.absorb(address, tcbs[index], pointer));
    threads.unshift(...this.withdrawn.splice(0));
    const record = this.byAddress.get(pointer);
    if (request.cause !== 'tcbs-only') record?.noteRun();
    this.previous = record ?? previous;
    return { view: Promise.resolve({ named: record?.id, namedTcb: record?.tcb, threads }) };
  }

  private async listed({ cause, t, thorough }: SampleRequest): Promise<number[]> {
    if (!this.adapter.threads || (!thorough && t - this.listedAt < LIST_INTERVAL_US)) return [];
    // Such stops come while threads are being made, so the list is worth another look at once.
    if (cause !== 'tcbs-only') this.listedAt = t;
    return (await listTcbs(this.adapter, this.memory)).filter((address) => !this.byAddress.has(address));
  }

  private absorb(address: number, bytes: Buffer | undefined, pointer: number): ThreadReport[] {
    const isCurrent = address === pointer;
    const known = this.byAddress.get(address);
    const facts = bytes ? this.adapter.interpret(bytes) : {};
    if (!known) {
      const isInUse = isCurrent ? bytes || !this.adapter.tcb : bytes?.some(Boolean) && facts.state !== 'gone';
      // The TCB of a thread that has ended may linger, and must not take its id back from the one that runs.
      const id = this.idIn(facts);
      const isOusted = !isCurrent && id !== undefined && this.byId.get(id)?.address === pointer;
      return isInUse && !isOusted ? this.admit(address, bytes, facts) : [];
    }
    const isOnCpu = known === this.previous;
    if (!bytes || known.hasBytes(bytes)) return [];
    // A TCB whose id changes has been freed.
    const isSame = facts.id === known.facts.id && (isOnCpu || !known.isReplacedBy(facts));
    if (isSame) return [known.update(bytes, facts, true)];
    // A thread that is still on its way out keeps its place.
    if (isOnCpu) return [];
    return [this.forget(known), ...(isCurrent ? this.admit(address, bytes, facts) : [])];
  }

  private admit(address: number, bytes: Buffer | undefined, facts: TcbFacts): ThreadReport[] {
    const claimed = address === this.reservedFor ? this.reserved : undefined;
    const wanted =
      claimed ?? this.idIn(facts) ?? this.slotOf(address) ?? (address === this.firstStacksTcb ? 0 : undefined);
    const holder = wanted === undefined ? undefined : this.byId.get(wanted);
    // An id is handed out again only after its thread has left the CPU.
    const isShared = holder !== undefined && (this.hasSharedIds || holder === this.previous);
    this.hasSharedIds ||= isShared && holder.state !== 'exited';
    const reports = holder && !isShared ? [this.forget(holder)] : [];
    while (this.byId.has(this.nextId) || this.nextId === this.reserved) this.nextId++;
    const id = claimed ?? (wanted === undefined || wanted === this.reserved || isShared ? this.nextId++ : wanted);
    const record = new ThreadRecord(id, address, this.adapter, this.space);
    this.byAddress.set(address, record);
    this.byId.set(id, record);
    return [...reports, bytes ? record.update(bytes, facts, true) : record.report()];
  }

  /** Whether the switch goes back to the first stack through this TCB, while that stack still has none. */
  private isOfReservedThread(
    address: number,
    bytes: Buffer | undefined,
    whereabouts: Whereabouts | undefined,
  ): boolean {
    const { reserved } = this;
    const shape = this.adapter.tcb;
    if (reserved === undefined || this.byId.has(reserved) || !address || !shape || !bytes) return false;
    if (!whereabouts?.landing || whereabouts.landing.context.start) return false;
    return referencesOf({ shape, address, bytes }, whereabouts).entered;
  }

  private idIn({ id }: TcbFacts): number | undefined {
    return this.hasSharedIds ? undefined : id;
  }

  /** Where the TCBs are a global array, the index is what the library's author calls a thread. */
  private slotOf(address: number): number | undefined {
    const array = this.space.symbolAt(address);
    const size = this.adapter.tcb?.type.size;
    if (!array || !size || array.size <= size || array.size % size !== 0) return undefined;
    const slot = (address - array.address) / size;
    return Number.isInteger(slot) ? slot : undefined;
  }

  private forget({ id, address }: ThreadRecord): ThreadReport {
    this.byAddress.delete(address ?? 0);
    this.byId.delete(id);
    return { thread: id, state: 'gone' };
  }
}
