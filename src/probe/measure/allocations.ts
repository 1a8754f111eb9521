// The blocks that malloc and mmap hand out, if they may be a stack or a TCB, and the calls that free them.
import { userAddress } from '../../target/backtrace.js';
import type { Target } from '../../target/target.js';
import type { Instrument, Moment } from '../instrument.js';
import { type Block, mayBeTcb, SMALLEST_STACK, sizeOf } from './block.js';
import { type Context, calledFunction } from './context.js';
import { heapBlockAt } from './heap-chunks.js';
import { Hooks } from './hooks.js';

/** The registers whose product is the size. */
const ALLOCATORS = {
  malloc: ['rdi'],
  calloc: ['rdi', 'rsi'],
  realloc: ['rsi'],
  valloc: ['rdi'],
  memalign: ['rsi'],
  aligned_alloc: ['rsi'],
  posix_memalign: ['rdx'],
  mmap: ['rsi'],
};
type Allocator = keyof typeof ALLOCATORS;

/** Each costs about a millisecond. After them, glibc's own bookkeeping in the heap has to do. */
const WATCHED_CALLS = 300;

export interface Release {
  low: number;
  high: number;
  function?: string;
  at?: number;
}

interface OpenCall {
  returnsTo: number;
  /** As it will be after the return. */
  rsp: number;
  allocator: Allocator;
  size: number;
  /** Where posix_memalign puts the address. */
  result?: number;
  at?: number;
}

const mayBeStack = (block: Block) => sizeOf(block) >= SMALLEST_STACK;

export class Allocations implements Instrument {
  /** Returns whether the memory held a stack. Such a call is worth its stop. */
  onRelease: (release: Release) => boolean = () => false;
  /** For every call of free, and for every allocation. `low` is unknown for a block that is not followed. */
  onFree: (low: number, block: Block | undefined) => Promise<void> | void = () => {};
  onAllocate: (size: number, low?: number) => void = () => {};
  private blocks: Block[] = [];
  private open: OpenCall | undefined;
  private hasMissedCall = false;
  private readonly allocators: Hooks<Allocator>;
  private readonly releasers: Hooks<'free' | 'munmap'>;
  private readonly target: Target;

  constructor(private readonly context: Context) {
    this.target = context.target;
    this.allocators = new Hooks(this.target, Object.keys(ALLOCATORS) as Allocator[]);
    this.releasers = new Hooks(this.target, ['free', 'munmap']);
  }

  /** Every block has been seen, so an address in none of them was not allocated. */
  get isComplete(): boolean {
    return this.allocators.isArmed && this.releasers.isArmed && !this.hasMissedCall && !this.context.attached;
  }

  get seesReleases(): boolean {
    return this.releasers.isArmed;
  }

  get all(): readonly Block[] {
    return this.blocks;
  }

  /** The latest is the innermost, as when a program maps a stack into an area that it has reserved. */
  containing(address: number): Block | undefined {
    return this.blocks.findLast((block) => address >= block.low && address < block.high && mayBeStack(block));
  }

  find(fits: (block: Block) => boolean): Block | undefined {
    return this.blocks.find((block) => mayBeStack(block) && fits(block));
  }

  async at(moment: Moment): Promise<void> {
    if (moment.kind === 'start' && this.context.options.exact && !this.context.isBundled) {
      for (const hooks of [this.allocators, this.releasers]) hooks.arm(WATCHED_CALLS);
    }
    // A tick can come just as the guest reaches a breakpoint. If it is dropped, the guest steps over that unreported.
    if (moment.kind !== 'breakpoint' && moment.kind !== 'tick-dropped') return;
    const { rip } = this.target;
    const [allocator, releaser] = [this.allocators.at(rip), this.releasers.at(rip)];
    if (rip === this.open?.returnsTo) await this.atReturn(this.open);
    else if (allocator) await this.atAllocator(allocator);
    else if (releaser) await this.atReleaser(releaser);
  }

  private async atAllocator(allocator: Allocator): Promise<void> {
    const { target, open } = this;
    const { registers, memory, space } = target;
    const rsp = registers.address('rsp');
    this.allocators.spend();
    this.context.ticks.source.noteWatchedCall?.();
    if (allocator === 'realloc') this.forget(registers.address('rdi'), registers.address('rdi') + 1);
    const size = ALLOCATORS[allocator].reduce((product, name) => product * registers.address(name), 1);
    const isWanted = size >= SMALLEST_STACK || this.context.sampler.tcbSizes.some((tcb) => mayBeTcb(size, tcb));
    const returnsTo = isWanted ? await memory.readPointer(rsp) : undefined;
    if (!returnsTo) this.onAllocate(size);
    // malloc calls mmap for a large block.
    if (!returnsTo || (open && rsp < open.rsp && rsp > open.rsp - 1024)) return;
    this.hasMissedCall ||= open !== undefined;
    this.close();
    const at = userAddress(space, (await target.backtrace()).frames);
    const result = allocator === 'posix_memalign' ? registers.address('rdi') : undefined;
    this.open = { returnsTo, rsp: rsp + 8, allocator, size, result, at };
    target.addBreakpoint(returnsTo);
  }

  private async atReturn({ rsp, allocator, size, result, at }: OpenCall): Promise<void> {
    const { registers, memory, space } = this.target;
    if (registers.address('rsp') !== rsp) return;
    this.close();
    this.context.ticks.source.noteWatchedCall?.();
    const returned = registers.address('rax');
    const low = result === undefined ? returned : returned === 0 && (await memory.readPointer(result));
    if (!low || !Number.isSafeInteger(low) || !this.releasers.isArmed) return;
    this.onAllocate(size, low);
    const line = at === undefined ? undefined : space.lineAt(at);
    const origin = line && `${size} bytes at ${line.file}:${line.line}`;
    this.blocks.push({ low, high: low + size, source: allocator === 'mmap' ? 'mapping' : 'heap', at, origin });
  }

  private close(): void {
    if (this.open) this.target.removeBreakpoint(this.open.returnsTo);
    this.open = undefined;
  }

  private async atReleaser(name: 'free' | 'munmap'): Promise<void> {
    const { target } = this;
    const { registers, memory, space } = target;
    const low = registers.address('rdi');
    const block =
      name === 'free'
        ? (this.blocks.findLast((block) => block.low === low && block.source === 'heap') ??
          (await heapBlockAt(memory, low)))
        : undefined;
    const high = name === 'munmap' ? low + registers.address('rsi') : block?.high;
    if (name === 'free') await this.onFree(low, block);
    let heldStack = false;
    if (high !== undefined) {
      const { frames } = await target.backtrace();
      heldStack = this.onRelease({
        low,
        high,
        function: calledFunction(space, frames) ?? name,
        at: userAddress(space, frames),
      });
      this.forget(low, high);
    }
    if (heldStack) return;
    this.releasers.spend();
    this.context.ticks.source.noteWatchedCall?.();
    // Their addresses could be handed out again unseen.
    if (!this.releasers.isArmed) this.blocks = [];
  }

  private forget(from: number, to: number): void {
    this.blocks = this.blocks.filter(
      ({ low, high, source }) => low < from || (source === 'heap' ? low >= to : high > to),
    );
  }
}
