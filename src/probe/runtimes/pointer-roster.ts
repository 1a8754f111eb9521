// Threads of a runtime whose current thread is a pointer. Every TCB that has been current is known.
import type { ThreadId } from '../../trace/events.js';
import type { AddressSpace } from '../address-space.js';
import type { Memory } from '../machine/memory.js';
import type { Description, Occasion, Roster, ThreadReport, View } from './description.js';
import type { Global } from './global.js';
import { listTcbs } from './list-tcbs.js';
import { needsLocating, ownerOfStack } from './locating.js';
import { Rotation } from './rotation.js';
import { ThreadRecord } from './thread-record.js';

const LIST_INTERVAL_US = 50_000;

export class PointerRoster implements Roster {
  private readonly byAddress = new Map<number, ThreadRecord>();
  private readonly byId = new Map<ThreadId, ThreadRecord>();
  private readonly rotation = new Rotation(this.byAddress);
  private previous: ThreadRecord | undefined;
  private listedAt = -LIST_INTERVAL_US;
  private nextId = 1;

  constructor(
    private readonly description: Description & { current: Global },
    private readonly space: AddressSpace,
    private readonly memory: Memory,
  ) {}

  tcbAddress(thread: ThreadId): number | undefined {
    return this.byId.get(thread)?.address;
  }

  async observe(occasion: Occasion): Promise<{ view: Promise<View> }> {
    const { description, memory, previous } = this;
    const pointer = (await description.current.readNumber(memory)) ?? 0;
    const addresses = new Set([pointer, previous?.address ?? 0, ...(await this.listed(occasion))]);
    // The TCB of a thread that has ended may have been freed, and would read as nonsense.
    for (const { address, state } of this.rotation.next(occasion)) if (state !== 'exited') addresses.add(address ?? 0);
    addresses.delete(0);

    const tcbs = await Promise.all([...addresses].map((address) => description.tcb?.read(address, memory.read)));
    const threads = [...addresses].flatMap((address, index) => this.absorb(address, tcbs[index], address === pointer));
    const record = this.byAddress.get(pointer);
    const owner = ownerOfStack(occasion, record, previous);
    if (needsLocating(owner, occasion) && this.byId.get(owner.id) === owner) {
      owner.stackId = occasion.stackId;
      threads.push(owner.locate(await occasion.frames()));
    }
    if (record && occasion.cause !== 'glance') record.hasRun = true;
    this.previous = record ?? previous;
    return {
      view: Promise.resolve({ current: record?.id, onItsStack: record?.stackId === occasion.stackId, threads }),
    };
  }

  private async listed({ t, thorough }: Occasion): Promise<number[]> {
    if (!this.description.threads || (!thorough && t - this.listedAt < LIST_INTERVAL_US)) return [];
    this.listedAt = t;
    return (await listTcbs(this.description, this.memory)).filter((address) => !this.byAddress.has(address));
  }

  private absorb(address: number, bytes: Buffer | undefined, isCurrent: boolean): ThreadReport[] {
    const known = this.byAddress.get(address);
    if (known && (!bytes || known.hasBytes(bytes))) return [];
    const facts = bytes ? this.description.interpret(bytes) : {};
    const hasNewId = known !== undefined && facts.id !== known.facts.id;
    if (known && bytes && !hasNewId && (known === this.previous || !known.isReplacedBy(facts))) {
      return [known.update(bytes, facts, true)];
    }
    // Its id has changed, so the TCB was freed. A thread that is still on its way out keeps its place.
    if (known && known === this.previous) return [];
    if (known && !isCurrent) return [this.forget(known)];
    if (!isCurrent && (!bytes?.some(Boolean) || facts.state === 'gone')) return [];
    if (this.description.tcb && !bytes) return [];

    const reports = known ? [this.forget(known)] : [];
    const holder = facts.id === undefined ? undefined : this.byId.get(facts.id);
    // Two live TCBs with one id mean that the member is no id. Otherwise the id has been handed out again.
    const isShared = holder !== undefined && holder === this.previous;
    if (holder && !isShared) reports.push(this.forget(holder));
    while (this.byId.has(this.nextId)) this.nextId++;
    const id = facts.id === undefined || isShared ? this.nextId++ : facts.id;
    const record = new ThreadRecord(id, address, this.description, this.space);
    this.byAddress.set(address, record);
    this.byId.set(id, record);
    return [...reports, bytes ? record.update(bytes, facts, true) : record.report()];
  }

  private forget({ id, address }: ThreadRecord): ThreadReport {
    this.byAddress.delete(address ?? 0);
    this.byId.delete(id);
    return { thread: id, state: 'gone' };
  }
}
