// glibc's bookkeeping in the heap: before each block stands its size, with flags in the low bits.
import { PAGE_BYTES } from '../../gdb/client.js';
import type { Memory } from '../../target/memory.js';
import { type Block, SMALLEST_STACK } from './block.js';

const HEADER_BYTES = 16;
const FLAG = { previousInUse: 1, mapped: 2 };
const LARGEST_CHUNK = 2 ** 32;

export interface ChunkHeader {
  size: number;
  flags: number;
}

export async function readHeader(memory: Memory, block: number): Promise<ChunkHeader | undefined> {
  const word = (await memory.read(block - 8, 8))?.readBigUInt64LE();
  return word === undefined ? undefined : { size: Number(word & ~7n), flags: Number(word & 7n) };
}

export const isPlausible = ({ size }: ChunkHeader): boolean =>
  size >= 2 * HEADER_BYTES && size < LARGEST_CHUNK && size % 16 === 0;

/** Whether the chunk behind this one says that this one is allocated. Undefined if there is no chunk there. */
export async function isInUse(
  memory: Memory,
  block: number,
  { size, flags }: ChunkHeader,
): Promise<boolean | undefined> {
  if (flags & FLAG.mapped) return (block - HEADER_BYTES + size) % PAGE_BYTES === 0 || undefined;
  const next = await readHeader(memory, block + size);
  return next && isPlausible(next) ? (next.flags & FLAG.previousInUse) !== 0 : undefined;
}

async function blockAt(memory: Memory, low: number, fits: (size: number) => boolean): Promise<Block | undefined> {
  const header = low > 0 && low % 16 === 0 ? await readHeader(memory, low) : undefined;
  if (!header || !isPlausible(header) || !fits(header.size)) return undefined;
  return (await isInUse(memory, low, header))
    ? { low, high: low + header.size - HEADER_BYTES, source: 'heap' }
    : undefined;
}

/** The allocated block that begins at this address, if there is one. It may be up to 15 bytes off what was asked for. */
export const heapBlockAt = (memory: Memory, low: number): Promise<Block | undefined> =>
  blockAt(memory, low, (size) => size >= SMALLEST_STACK);

/** The same for a block that is too small to be a stack. */
export const smallHeapBlockAt = (memory: Memory, low: number): Promise<Block | undefined> =>
  blockAt(memory, low, (size) => size < SMALLEST_STACK);
