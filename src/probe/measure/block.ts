import type { StackSource } from '../../trace/measurements.js';

export const SMALLEST_STACK = 512;

/** Memory that was allocated in one piece. It may hold one stack or several. */
export interface Block {
  low: number;
  high: number;
  source: Extract<StackSource, 'heap' | 'mapping' | 'array'>;
  /** The line that allocated it. */
  at?: number;
  /** The same for all blocks of one size from one line, even where its function has been inlined. */
  origin?: string;
}

export const sizeOf = ({ low, high }: Block): number => high - low;

/** `std::make_shared` puts its counts before the TCB. */
const SHARED_COUNTS_BYTES = 16;

export const mayBeTcb = (size: number, tcbSize: number): boolean =>
  size === tcbSize || size === tcbSize + SHARED_COUNTS_BYTES;

const WORD_BYTES = [4, 8];

/** Whether `address` is near where the block's size leads if it is added to a pointer to ints or longs. */
export const isScaledEnd = ({ low, high }: Block, address: number, within: number): boolean =>
  WORD_BYTES.some((bytes) => Math.abs(low + bytes * (high - low) - address) <= within);

/** A top allows for a return address. A thread that starts in a stub has none, and its top may lie beyond its memory. */
export const insideStack = (top: number): number => top - 9;
