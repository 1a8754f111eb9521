// Finds the TCBs of threads that do not get to run. Unless a table shows which TCBs are in use, such a thread would
// never be known.
//
// A TCB is known by where it was made. Either it holds a context that makecontext was given, or it is a slot of the
// table or a block of a TCB's size, and leads to a stack on which nothing has started. Such a stack is one that
// makecontext was given, or a block from the same line, and of the same size, as one on which a thread has started.
import { readMember, type Type } from '../../elf/index.js';
import { specialThreadVariables } from '../../runtimes/generic/candidates.js';
import type { Global } from '../../runtimes/global.js';
import type { TcbShape } from '../../runtimes/tcb-shape.js';
import type { ThreadId } from '../../trace/events.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Allocations } from './allocations.js';
import { type Block, insideStack, mayBeTcb, sizeOf } from './block.js';
import type { Context } from './context.js';
import { heapBlockAt, smallHeapBlockAt } from './heap-chunks.js';

/** Most threads start before they have been through a whole round, and are then known in the usual way. */
const ROUND = { switches: 12, us: 200_000 };
const MOST_CONTEXTS = 64;
const MOST_SLOTS = 64;
const SLOTS_AHEAD = 4;
/** malloc rounds a size up. */
const ROUNDING_BYTES = 16;
/** A block may also use the first word of the next one's header. */
const LENT_BYTES = 8;

const isUcontext = (type: Type) => type.kind === 'struct' && type.members.some(({ name }) => name === 'uc_mcontext');

const wordsIn = (bytes: Buffer) =>
  Array.from({ length: bytes.length >> 3 }, (_, index) => Number(bytes.readBigUInt64LE(8 * index)));

export class UnstartedTcbs implements Instrument {
  /** By their addresses, the contexts that makecontext was given and on whose stacks nothing has run. */
  private readonly contexts = new Map<number, { high: number }>();
  /** The blocks and contexts that were there at the last round. */
  private readonly old = new WeakSet<object>();
  private readonly started = new WeakSet<Block>();
  private readonly stackOrigins = new Set<string>();
  private readonly introduced = new Set<number>();
  private lastRound = { seq: -ROUND.switches, t: 0 };
  private specialVariables: Global[] | undefined;

  constructor(
    private readonly context: Context,
    private readonly allocations: Allocations,
  ) {}

  /** The guest stands at the entry of makecontext, which is given a stack that ends at `high`. */
  notePrepared(high: number): void {
    if (this.contexts.size < MOST_CONTEXTS) this.contexts.set(this.context.target.registers.address('rdi'), { high });
  }

  noteStart(top: number): void {
    const block = this.allocations.containing(insideStack(top));
    if (block) this.started.add(block);
    if (block?.origin) this.stackOrigins.add(block.origin);
    this.forgetContexts(top - 1, top);
  }

  noteRelease(low: number, high: number): void {
    this.forgetContexts(low, high);
    for (const address of this.introduced) {
      if (address < low || address >= high) continue;
      this.introduced.delete(address);
      this.context.sampler.provider?.withdraw?.(address);
    }
  }

  async at({ kind }: Moment): Promise<void> {
    const { sampler, detector, target } = this.context;
    const { seq, t } = this.lastRound;
    if (kind !== 'landing' && kind !== 'tick' && kind !== 'interrupt') return;
    if (detector.seq - seq < ROUND.switches && target.now - t < ROUND.us) return;
    this.lastRound = { seq: detector.seq, t: target.now };
    const shape = sampler.adapter?.tcb;
    if (shape && sampler.provider && sampler.adapter?.state) await this.introduceOld(shape);
    for (const each of [...this.allocations.all, ...this.contexts.values()]) this.old.add(each);
  }

  private forgetContexts(low: number, high: number): void {
    for (const [ucontext, stack] of this.contexts) {
      if (stack.high > low && stack.high <= high) this.contexts.delete(ucontext);
    }
  }

  private async introduceOld(shape: TcbShape): Promise<void> {
    const { sampler, threads, target } = this.context;
    const living = [...threads.ids()].filter((id) => threads.get(id)?.state !== 'exited');
    const known = new Set(living.map((id) => sampler.provider?.tcbAddress(id)));
    const aroundContexts = await this.aroundContexts(shape);
    const inTable = await this.inTable(shape, living);
    for (const address of new Set([...aroundContexts, ...this.inBlocks(shape), ...inTable])) {
      const isNew = !known.has(address) && !this.introduced.has(address);
      const bytes = isNew ? await shape.read(address, target.memory.read) : undefined;
      if (!bytes || !(aroundContexts.includes(address) || this.leadsToNewStack(address, bytes))) continue;
      const { id, state } = sampler.adapter?.interpret(bytes) ?? {};
      if (state === 'exited' || state === 'gone' || (await this.isSpecial(address))) continue;
      this.introduced.add(address);
      sampler.provider?.introduce?.(address, id);
    }
  }

  private inBlocks({ type }: TcbShape): number[] {
    return this.allocations.all.flatMap((block) =>
      this.old.has(block) && mayBeTcb(sizeOf(block), type.size) ? block.high - type.size : [],
    );
  }

  /** States do not tell which slots are in use if they are plain numbers, or if the table comes from malloc. */
  private async inTable(shape: TcbShape, living: ThreadId[]): Promise<number[]> {
    const { threads, sees } = this.context.sampler.adapter ?? {};
    const table = threads && !sees?.creation ? await this.extentOf(threads) : undefined;
    if (!table) return [];
    const slots = Math.floor((table.high - table.low) / shape.type.size);
    const length = Math.min(slots, MOST_SLOTS, Math.max(0, ...living) + SLOTS_AHEAD);
    const addresses = Array.from({ length }, (_, slot) => table.low + slot * shape.type.size);
    if (threads?.type.kind === 'array') return addresses;
    const areSetUp = await Promise.all(addresses.map((address) => this.isSetUp(shape, address)));
    return addresses.filter((_, slot) => areSetUp[slot]);
  }

  /** A spare slot may have its stack already, and the state that calloc has given it may be the one for ready. */
  private async isSetUp(shape: TcbShape, address: number): Promise<boolean> {
    const { sampler, target } = this.context;
    const state = sampler.adapter?.state?.member;
    const bytes = await shape.read(address, target.memory.read);
    return Boolean(state && bytes && (readMember(state, bytes) !== 0n || this.leadsToContext(bytes)));
  }

  private leadsToContext(bytes: Buffer): boolean {
    return wordsIn(bytes).some((word) => this.contexts.has(word));
  }

  /** Where a table lies that holds the TCBs themselves. */
  private async extentOf(table: Global): Promise<Pick<Block, 'low' | 'high'> | undefined> {
    const { memory } = this.context.target;
    const { type } = table;
    const isArray = type.kind === 'array' && type.element.kind === 'struct';
    if (!isArray && !(type.kind === 'pointer' && type.target.kind === 'struct')) return undefined;
    const low = await table.locateTarget(memory);
    if (!low) return undefined;
    if (isArray) return { low, high: low + type.size };
    const block = (await heapBlockAt(memory, low)) ?? (await smallHeapBlockAt(memory, low));
    return block && { low, high: block.high + LENT_BYTES };
  }

  /** The TCB of a scheduler, or of a thread that has ended, leads to a stack that has been used. */
  private leadsToNewStack(address: number, bytes: Buffer): boolean {
    const stacks = [address, ...wordsIn(bytes)]
      .flatMap((word) => this.allocations.containing(word) ?? [])
      .filter(({ origin = '' }) => this.stackOrigins.has(origin));
    // A TCB that holds its stack may also point at the next one.
    return stacks[0] ? !this.started.has(stacks[0]) : this.leadsToContext(bytes);
  }

  private async aroundContexts({ type }: TcbShape): Promise<number[]> {
    const member = type.members.find((each) => isUcontext(each.type));
    if (!member) return [];
    const found: number[] = [];
    for (const [ucontext, stack] of this.contexts) {
      const address = ucontext - member.offset;
      if (this.old.has(stack) && (await this.hasRoomFor(address, type.size))) found.push(address);
    }
    return found;
  }

  /** Whether a variable, a slot of an array or a block of the heap begins here and has this size. */
  private async hasRoomFor(address: number, size: number): Promise<boolean> {
    const { space, memory } = this.context.target;
    const array = space.symbolAt(address);
    if (array) return array.size % size === 0 && (address - array.address) % size === 0;
    const block = await heapBlockAt(memory, address);
    return block !== undefined && Math.abs(sizeOf(block) - size) <= ROUNDING_BYTES;
  }

  private async isSpecial(tcb: number): Promise<boolean> {
    const { space, memory } = this.context.target;
    this.specialVariables ??= specialThreadVariables(space);
    const addresses = this.specialVariables.map((variable) => variable.locateTarget(memory));
    return (await Promise.all(addresses)).includes(tcb);
  }
}
