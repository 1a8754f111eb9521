// What is known of one stack, and of all of them by their addresses.
import type { Target } from '../../target/target.js';
import { lastPassing } from '../../trace/search.js';
import { insideStack } from './block.js';
import { type ChunkHeader, isInUse, isPlausible, readHeader } from './heap-chunks.js';
import { HighWater } from './high-water.js';
import { type Overflow, StackBottom } from './stack-bottom.js';
import type { Bounds } from './stack-bounds.js';

/** Two tops this close are one: wrappers and alignment move the first frame a little. */
const SAME_TOP_BYTES = 256;
/** A mark that has stopped moving is looked at less and less often. */
const SCAN_GAP_US = { first: 20_000, longest: 1_000_000 };
const EAGER_SCANS = 2;

export class WatchedStack {
  /** The thread that it was last found to belong to. */
  owner: object | undefined;
  /** Its thread's TCB has nothing more to tell of its bounds. */
  isSettled = false;
  isReleased = false;
  private readonly highWater: HighWater;
  private bottom: StackBottom | undefined;
  private header: ChunkHeader | undefined;
  private hasOverflowed = false;
  private scan = { count: 0, at: 0, gapUs: SCAN_GAP_US.first };

  constructor(
    private readonly target: Target,
    readonly top: number,
    public bounds: Bounds,
  ) {
    this.highWater = new HighWater(target.memory, top);
  }

  get deepest(): number {
    return Math.max(this.highWater.deepest, this.bounds.low ?? 0);
  }

  hasTop(high: number): boolean {
    return high >= this.top - SAME_TOP_BYTES && high <= Math.max(this.top + SAME_TOP_BYTES, this.bounds.high);
  }

  rebound(bounds: Bounds): void {
    if (bounds.low !== this.bounds.low) this.bottom = undefined;
    this.bounds = bounds;
  }

  async recordLeftOvers(): Promise<void> {
    if (this.bounds.low !== undefined) await this.highWater.recordLeftOvers(this.bounds.low);
  }

  async beginSlice(): Promise<void> {
    const { low, block } = this.bounds;
    if (low === undefined || this.isReleased || this.hasOverflowed) return;
    this.bottom ??= new StackBottom(this.target, low, this.top);
    const isOwnBlock = block?.source === 'heap' && low - block.low < 64;
    [this.header] = await Promise.all([
      isOwnBlock ? readHeader(this.target.memory, block.low) : undefined,
      this.bottom.beginSlice(),
    ]);
  }

  /** What has happened to it in this slice. `mayBeFreed` means that a call of free would not have been seen. */
  async examine(mayBeFreed: boolean, isOnlyInUse: boolean): Promise<Overflow | 'freed' | undefined> {
    const { memory } = this.target;
    const { header, bottom, bounds } = this;
    if (!bottom || this.isReleased || this.hasOverflowed) return undefined;
    const now = header && isPlausible(header) && bounds.block ? await readHeader(memory, bounds.block.low) : undefined;
    if (header && now && bounds.block && mayBeFreed) {
      // A chunk that is freed is merged with a free one behind it, or else marked in the header of the next.
      const hasGrown = isPlausible(now) && now.size > header.size;
      this.isReleased =
        hasGrown || (now.size === header.size && (await isInUse(memory, bounds.block.low, now)) === false);
      if (this.isReleased) return 'freed';
    }
    const overflow = await bottom.examine({
      hasLostHeader: now !== undefined && now.size !== header?.size,
      isOnlyInUse,
    });
    this.hasOverflowed = overflow !== undefined;
    return overflow;
  }

  /** Whether a scan would move the mark. */
  async hasGrown(): Promise<boolean> {
    const { low } = this.bounds;
    return low !== undefined && !this.isReleased && this.highWater.isExceeded(low);
  }

  async scanIfDue(rsp: number, isLastChance: boolean): Promise<void> {
    const { scan, bounds, target } = this;
    const isDue = isLastChance || scan.count < EAGER_SCANS || target.now - scan.at >= scan.gapUs;
    // free writes its links into the bottom of a block.
    if (bounds.low === undefined || this.isReleased || !isDue) return;
    const hasMoved = await this.highWater.scan(bounds.low, rsp);
    const gapUs = hasMoved ? SCAN_GAP_US.first : Math.min(4 * scan.gapUs, SCAN_GAP_US.longest);
    this.scan = { count: scan.count + 1, at: target.now, gapUs };
  }
}

export class WatchedStacks {
  /** In the order of their tops. */
  private readonly all: WatchedStack[] = [];
  private readonly owners = new WeakSet<object>();

  /** The stack that rsp is on. */
  at(rsp: number): WatchedStack | undefined {
    const stack = this.all[this.indexAbove(rsp)];
    return stack && rsp >= (stack.bounds.low ?? stack.top - SAME_TOP_BYTES * 64) ? stack : undefined;
  }

  /** It replaces one with the same top, and those whose memory has been freed and is now its own. */
  add(stack: WatchedStack): WatchedStack {
    const from = this.indexAbove(Math.min(stack.bounds.low ?? stack.top, stack.top - SAME_TOP_BYTES));
    const near = this.all.slice(from, this.indexAbove(stack.top + SAME_TOP_BYTES));
    const kept = near.filter((other) => !other.isReleased && Math.abs(other.top - stack.top) > SAME_TOP_BYTES);
    this.all.splice(from, near.length, ...kept, stack);
    this.rebound(stack, stack.bounds);
    return stack;
  }

  rebound(stack: WatchedStack, bounds: Bounds): void {
    stack.rebound(bounds);
    const index = this.indexAbove(stack.top - 1);
    this.divide(this.all[index - 1], stack);
    this.divide(stack, this.all[index + 1]);
  }

  bind(stack: WatchedStack, owner: object): void {
    stack.owner = owner;
    this.owners.add(owner);
  }

  isBoundTo(owner: object | undefined): boolean {
    return owner !== undefined && this.owners.has(owner);
  }

  /** Says whether the memory held a stack, or one that had been released already. */
  release(low: number, high: number): 'stack' | 'again' | undefined {
    const held = this.all
      .slice(this.indexAbove(low), this.indexAbove(high + SAME_TOP_BYTES))
      .filter(({ top }) => insideStack(top) >= low && insideStack(top) < high);
    const isNews = held.some(({ isReleased }) => !isReleased);
    for (const stack of held) stack.isReleased = true;
    return isNews ? 'stack' : held.length > 0 ? 'again' : undefined;
  }

  /** Where one block holds several stacks, each ends where the next begins. */
  private divide(lower: WatchedStack | undefined, upper: WatchedStack | undefined): void {
    if (!lower || !upper || lower.isReleased) return;
    const { low = Number.POSITIVE_INFINITY, source } = upper.bounds;
    const isWholeBlock = source === 'heap' || source === 'mapping' || source === 'array' || source === 'pool';
    if (isWholeBlock && lower.top > low) upper.rebound({ ...upper.bounds, low: lower.top, source: 'pool' });
  }

  /** The first whose top is above this address. */
  private indexAbove(address: number): number {
    return lastPassing(this.all, ({ top }) => top <= address) + 1;
  }
}
