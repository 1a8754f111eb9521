// Sees from the memory around the bottom of a stack that a thread has been below it, even if it is back by now.
//
// What lies below belongs to others and may change for good reasons: it is often the thread's own TCB. So a change
// counts only if it is one that only an overflow makes, and mostly only if the bottom of the stack has been written too.
import { PAGE_BYTES } from '../../gdb/client.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Target } from '../../target/target.js';

const INSIDE_BYTES = 2048;
const BELOW_BYTES = 4096;
const EDGE_WORDS = 16;
/** The C library has frames of up to 10 KiB that it hardly writes to, as in fprintf to stderr. */
const LIBRARY_FRAMES_BYTES = 12288;
/** On a stack of up to this size, such a frame can leap over the bottom with no deep recursion before it. */
const SMALL_STACK_BYTES = 16384;
/** A copy of main's frames has two. */
const LIBRARY_CALLS = 3;

export interface Overflow {
  /** A line of the program's own code whose call lies below the bottom. */
  at?: number;
  /** There is no such line, but calls inside a library lie there. */
  inLibrary?: true;
}

interface Circumstances {
  /** malloc's size word, just below a block, has been overwritten. */
  hasLostHeader: boolean;
  /** Nothing has run on another stack since the slice began. */
  isOnlyInUse: boolean;
}

/** The offsets of the words that differ. */
function changedWords(before: Buffer, after: Buffer): number[] {
  if (before.equals(after)) return [];
  const offsets = Array.from({ length: before.length >> 3 }, (_, index) => 8 * index);
  return offsets.filter((offset) => before.compare(after, offset, offset + 8, offset, offset + 8) !== 0);
}

function isReturnAddress(space: AddressSpace, address: number): boolean {
  const module = space.moduleAt(address);
  if (!module?.elf.isCode(address - module.bias)) return false;
  // A call through a pointer is FF with 2 in the middle bits of the next byte, and is two to seven bytes long.
  const isIndirectCall = (length: number) => {
    const [opcode, operand = 0] = space.codeAt(address - length, 2) ?? [];
    return opcode === 0xff && (operand & 0x38) === 0x10;
  };
  return space.followsDirectCall(address) || [2, 3, 4, 6, 7].some(isIndirectCall);
}

export class StackBottom {
  private readonly low: number;
  private readonly insideBytes: number;
  private readonly isSmall: boolean;
  private inside: Buffer | undefined;
  private below: Buffer | undefined;

  constructor(
    private readonly target: Target,
    low: number,
    top: number,
  ) {
    this.low = Math.ceil(low / 8) * 8;
    this.isSmall = top - low <= SMALL_STACK_BYTES;
    this.insideBytes = Math.min(INSIDE_BYTES, Math.floor((top - this.low) / 16) * 8);
  }

  /** Call when the thread gets the CPU. */
  async beginSlice(): Promise<void> {
    const { memory } = this.target;
    const { low } = this;
    this.inside ??= await memory.read(low, this.insideBytes);
    for (const bytes of [...(this.isSmall ? [LIBRARY_FRAMES_BYTES] : []), BELOW_BYTES, low % PAGE_BYTES]) {
      this.below = await memory.read(low - bytes, bytes);
      if (this.below) return;
    }
  }

  async examine({ hasLostHeader, isOnlyInUse }: Circumstances): Promise<Overflow | undefined> {
    const { memory, space } = this.target;
    const { low, inside, below } = this;
    const insideNow = inside && below?.length ? await memory.read(low, inside.length) : undefined;
    if (!inside || !below || !insideNow) return undefined;
    const written = changedWords(inside, insideNow);
    const mayHaveLeapt = this.isSmall && isOnlyInUse;
    const belowNow =
      (written.length > 0 || hasLostHeader || mayHaveLeapt) && (await memory.read(low - below.length, below.length));
    if (!belowNow) return undefined;

    const changed = changedWords(below, belowNow);
    const returnAddressesAt = (offsets: number[]) =>
      offsets.map((offset) => Number(belowNow.readBigUInt64LE(offset))).filter((word) => isReturnAddress(space, word));
    // A saved context holds one return address, and calls leave several.
    const calls = returnAddressesAt(changed.filter((offset) => offset >= below.length - BELOW_BYTES));
    const libraryCalls = mayHaveLeapt ? returnAddressesAt(changed).filter((at) => !space.isUserCode(at - 1)) : [];
    const hasLeapt = new Set(libraryCalls).size >= LIBRARY_CALLS;
    const atEdge = changed.filter((offset) => offset >= below.length - 8 * EDGE_WORDS);
    const isFilledAcross = 2 * written.length > inside.length / 8 && 2 * atEdge.length > EDGE_WORDS;
    // Zeros that are written over a fresh stack leave no mark on it.
    const isHeaderOurs = hasLostHeader && (written.length > 0 || !belowNow.subarray(-8).some(Boolean));
    if (!(written.length > 0 && calls.length >= 2) && !isFilledAcross && !isHeaderOurs && !hasLeapt) return undefined;
    const own = calls.findLast((address) => space.isUserCode(address - 1));
    if (own !== undefined) return { at: own - 1 };
    return hasLeapt ? { inLibrary: true } : {};
  }
}
