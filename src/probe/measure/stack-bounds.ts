// Finds the memory that a stack lies in, given its top.
import { readMember, type Type } from '../../elf/index.js';
import { PAGE_BYTES } from '../../gdb/client.js';
import { isScalar, type TcbInMemory } from '../../runtimes/tcb-shape.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Memory } from '../../target/memory.js';
import type { Target } from '../../target/target.js';
import type { MisplacedEvent, StackSource } from '../../trace/measurements.js';
import type { Allocations } from './allocations.js';
import { type Block, insideStack, isScaledEnd, SMALLEST_STACK } from './block.js';
import { heapBlockAt, smallHeapBlockAt } from './heap-chunks.js';

const LARGEST_STACK = 64 << 20;
/** What a runtime may keep above a thread's first frame. */
const HEADROOM = 1024;
/** What aligning an address, and making room for a return address, may move it by. */
const SLACK = 64;
const LARGEST_FRAME = 8 << 20;
const MOST_PROBED_PAGES = 64;

export interface Bounds {
  low?: number;
  high: number;
  source?: StackSource;
  block?: Block;
}

export interface OwnersTcb extends TcbInMemory {
  /** The bytes as they were when the thread began to run. */
  atStart?: Buffer;
}

export interface Misplacement {
  how: MisplacedEvent['how'];
  block: Block;
}

/** The array of bytes or words, inside a value at `address`, that contains `inside`. */
function enclosingArray(type: Type, address: number, inside: number): Block | undefined {
  if (inside < address || inside >= address + type.size) return undefined;
  if (type.kind === 'struct') {
    return type.members.map((member) => enclosingArray(member.type, address + member.offset, inside)).find(Boolean);
  }
  if (type.kind !== 'array' || type.element.size === 0) return undefined;
  if (!isScalar(type.element))
    return enclosingArray(type.element, inside - ((inside - address) % type.element.size), inside);
  return type.size >= SMALLEST_STACK ? { low: address, high: address + type.size, source: 'array' } : undefined;
}

function staticArray(space: AddressSpace, inside: number): Block | undefined {
  const [module, symbol] = [space.moduleAt(inside), space.symbolAt(inside)];
  if (!module || !symbol || module.elf.isCode(inside - module.bias)) return undefined;
  const type = module.elf.debug?.variableStartingAt(symbol.address - module.bias)?.type;
  const innermost = type && enclosingArray(type, symbol.address, inside);
  // Stacks that are cut from an array of arrays by hand need not keep to its rows.
  const isRow = type?.kind === 'array' && type.element.kind === 'array';
  const isNearEnd = innermost && Math.min(innermost.high - inside, inside - innermost.low) <= HEADROOM;
  if (type && (!isRow || isNearEnd)) return innermost;
  return symbol.size >= SMALLEST_STACK
    ? { low: symbol.address, high: symbol.address + symbol.size, source: 'array' }
    : undefined;
}

/** The members of a TCB that point well below the top, nearest first. One that has changed is a saved register. */
function pointersBelow({ shape, bytes, atStart = bytes }: OwnersTcb, top: number): { name: string; low: number }[] {
  return shape.members
    .filter(({ type, name }) => isScalar(type) && type.size === 8 && !/(?:^|_)r?[sb]p$|top/i.test(name))
    .filter((member) => readMember(member, bytes) === readMember(member, atStart))
    .map((member) => ({ name: member.name, low: Number(readMember(member, bytes)) }))
    .filter(({ low }) => top - low >= SMALLEST_STACK - SLACK && top - low <= LARGEST_STACK && low > 0)
    .sort((a, b) => b.low - a.low);
}

/** A pointer that is named like a stack, or lies whole pages below the top, is what the program takes for the bottom. */
function declaredBottom(tcb: OwnersTcb, top: number): number | undefined {
  const isRound = (size: number) => (size + SLACK) % PAGE_BYTES <= SLACK;
  const isNamed = (name: string) => /stack|stk/i.test(name) && !/ptr|pointer/i.test(name);
  // A near one may be the rsp with which the thread was started, unless a page begins there, as above a guard.
  const pointers = pointersBelow(tcb, top).filter(
    ({ low }) => top - low >= PAGE_BYTES - SLACK || low % PAGE_BYTES === 0,
  );
  return pointers.find(({ name, low }) => isNamed(name) || isRound(top - low))?.low;
}

/** A guard page cannot be read, so the stack begins above the highest of them. */
async function aboveGuard(memory: Memory, low: number, top: number): Promise<number> {
  const first = Math.ceil(low / PAGE_BYTES) * PAGE_BYTES;
  const count = Math.min(MOST_PROBED_PAGES, Math.max(0, Math.floor((top - first) / PAGE_BYTES)));
  const pages = await Promise.all(
    Array.from({ length: count }, (_, index) => memory.read(first + index * PAGE_BYTES, 1)),
  );
  const guard = pages.lastIndexOf(undefined);
  return guard === -1 ? low : first + (guard + 1) * PAGE_BYTES;
}

export class StackFinder {
  constructor(
    private readonly target: Target,
    private readonly allocations: Allocations,
  ) {}

  async bounds(top: number, tcb?: OwnersTcb): Promise<Bounds> {
    const block =
      (tcb && enclosingArray(tcb.shape.type, tcb.address, insideStack(top))) ??
      this.blockAt(insideStack(top)) ??
      (await this.blockByTcb(top, tcb));
    const declared = tcb && declaredBottom(tcb, top);
    const high = block && block.high - top <= HEADROOM ? block.high : top;
    if (declared !== undefined && (!block || declared > block.low + SLACK)) {
      return {
        low: await aboveGuard(this.target.memory, declared, top),
        high,
        source: block?.source === 'mapping' ? 'mapping' : 'tcb',
        block,
      };
    }
    if (!block) return { high };
    // Some libraries keep the TCB at the bottom of the stack's memory.
    const tcbEnd =
      tcb && tcb.address >= block.low && tcb.address < top - SMALLEST_STACK ? tcb.address + tcb.shape.type.size : 0;
    const low = await aboveGuard(this.target.memory, Math.max(block.low, tcbEnd < top ? tcbEnd : 0), top);
    return { low, high, source: block.source, block };
  }

  blockAt(address: number): Block | undefined {
    return this.allocations.containing(address) ?? staticArray(this.target.space, address);
  }

  /** For a thread that starts with this top. */
  misplacedTop(top: number): Misplacement | undefined {
    return this.startsAtLowEnd(top) ?? this.startsBeyond(top);
  }

  private startsAtLowEnd(top: number): Misplacement | undefined {
    const [holder, block] = [this.blockAt(top - SLACK), this.blockAt(top + SLACK / 2)];
    // A little way into a large block, no stack fits below the top.
    const isNearLowEnd = holder && top - holder.low < SMALLEST_STACK && holder.high - top >= PAGE_BYTES;
    if (isNearLowEnd && holder.source !== 'array') return { how: 'low-end', block: holder };
    const isKnownToBeOutside = !holder || holder.high < top - 8;
    if (!block || !isKnownToBeOutside || block.low < top - SLACK) return undefined;
    return block.source === 'array' || this.allocations.isComplete ? { how: 'low-end', block } : undefined;
  }

  /** The size in bytes was added to a pointer to ints or longs. In the middle of a block, that could be a pool. */
  private startsBeyond(top: number): Misplacement | undefined {
    if (this.blockAt(top - 1) || this.blockAt(top - SLACK) || !this.allocations.isComplete) return undefined;
    const block = this.allocations.find((each) => isScaledEnd(each, top, SLACK));
    return block && { how: 'scaled', block };
  }

  /** For the `uc_stack` that makecontext is given. */
  async misplacedContext(low: number, high: number): Promise<Misplacement | undefined> {
    const [block, below] = [this.blockAt(low), this.blockAt(low - 1)];
    const small = block || below ? undefined : await this.smallBlockAt(low);
    if (small) return { how: 'outside', block: small };
    const ending = block ?? below;
    if (!ending || (!block && ending.source !== 'array' && !this.allocations.isComplete)) return undefined;
    // makecontext uses only the sum of the two, so an ss_sp at the top does no harm without a size.
    if (ending.high - low <= SLACK) return high > ending.high ? { how: 'ss_sp', block: ending } : undefined;
    if (high - ending.low <= SLACK) return { how: 'ss_size', block: ending };
    // Mappings that adjoin are one to the kernel, and malloc may give a few bytes more than it was asked for.
    return ending.source !== 'mapping' && high > ending.high + 16 ? { how: 'outside', block: ending } : undefined;
  }

  /** As from `malloc(sizeof(STACK_SIZE))`. Calls for so little are not followed, so the heap has to tell. */
  private async smallBlockAt(low: number): Promise<Block | undefined> {
    const { space, memory, registers } = this.target;
    const isLocalArray = Math.abs(low - registers.address('rsp')) < LARGEST_FRAME;
    return isLocalArray || space.moduleAt(low) ? undefined : smallHeapBlockAt(memory, low);
  }

  private async blockByTcb(top: number, tcb: OwnersTcb | undefined): Promise<Block | undefined> {
    for (const { low } of tcb ? pointersBelow(tcb, top) : []) {
      const block = await heapBlockAt(this.target.memory, low);
      if (block && top <= block.high + 8) return block;
    }
    return undefined;
  }
}
