// Sees from the memory around the bottom of a stack that a thread has been below it, even if it is back by now.
//
// What lies below belongs to others and may change for good reasons: it is often the thread's own TCB. So a change
// counts only if the bottom of the stack has been written too, and if it is one that only an overflow makes.
import { PAGE_BYTES } from '../../gdb/client.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Target } from '../../target/target.js';

const INSIDE_BYTES = 2048;
const BELOW_BYTES = 4096;
const EDGE_WORDS = 16;

export interface Overflow {
  /** A line of the program's own code whose call lies below the bottom. */
  at?: number;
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
  private inside: Buffer | undefined;
  private below: Buffer | undefined;

  constructor(
    private readonly target: Target,
    low: number,
    top: number,
  ) {
    this.low = Math.ceil(low / 8) * 8;
    this.insideBytes = Math.min(INSIDE_BYTES, Math.floor((top - this.low) / 16) * 8);
  }

  /** Call when the thread gets the CPU. */
  async beginSlice(): Promise<void> {
    const { memory } = this.target;
    const { low } = this;
    this.inside ??= await memory.read(low, this.insideBytes);
    this.below =
      (await memory.read(low - BELOW_BYTES, BELOW_BYTES)) ??
      (await memory.read(low - (low % PAGE_BYTES), low % PAGE_BYTES));
  }

  /** `hasLostHeader` means that malloc's size word, just below a block, has been overwritten. */
  async examine(hasLostHeader: boolean): Promise<Overflow | undefined> {
    const { memory, space } = this.target;
    const { low, inside, below } = this;
    const insideNow = inside && below?.length ? await memory.read(low, inside.length) : undefined;
    if (!inside || !below || !insideNow) return undefined;
    const written = changedWords(inside, insideNow);
    const belowNow = (written.length > 0 || hasLostHeader) && (await memory.read(low - below.length, below.length));
    if (!belowNow) return undefined;

    const changed = changedWords(below, belowNow);
    // A saved context holds one return address, and calls leave several.
    const calls = changed
      .map((offset) => Number(belowNow.readBigUInt64LE(offset)))
      .filter((word) => isReturnAddress(space, word));
    const atEdge = changed.filter((offset) => offset >= below.length - 8 * EDGE_WORDS);
    const isFilledAcross = 2 * written.length > inside.length / 8 && 2 * atEdge.length > EDGE_WORDS;
    // Zeros that are written over a fresh stack leave no mark on it.
    const isHeaderOurs = hasLostHeader && (written.length > 0 || !belowNow.subarray(-8).some(Boolean));
    if (!(written.length > 0 && calls.length >= 2) && !isFilledAcross && !isHeaderOurs) return undefined;
    const own = calls.findLast((address) => space.isUserCode(address - 1));
    return { at: own === undefined ? undefined : own - 1 };
  }
}
