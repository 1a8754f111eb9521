// Ranges of guest memory that have arrived together, and can be looked at without waiting.
import { type MemoryRange, PAGE_BYTES } from '../gdb/client.js';

/** Reading across a gap of this size is cheaper than another request. */
const BRIDGED_GAP_BYTES = 640;
const LARGEST_JOINED_BYTES = 2048;

/** Neighbours that start on one page, so that a page that cannot be read fails only those that lie on it. */
export function joinNeighbours<Member extends MemoryRange>(wanted: Member[]): (MemoryRange & { members: Member[] })[] {
  const groups: (MemoryRange & { members: Member[] })[] = [];
  for (const each of wanted.sort((a, b) => a.address - b.address)) {
    const { address, length } = each;
    const group = groups.at(-1);
    const offset = address - (group?.address ?? 0);
    const isNear = group && offset <= group.length + BRIDGED_GAP_BYTES && offset + length <= LARGEST_JOINED_BYTES;
    if (isNear && Math.floor(address / PAGE_BYTES) === Math.floor(group.address / PAGE_BYTES)) {
      group.length = Math.max(group.length, offset + length);
      group.members.push(each);
    } else groups.push({ address, length, members: [each] });
  }
  return groups;
}

export class MemoryCopy {
  private readonly decoded: (Buffer | undefined)[];

  /** `decode` gives as much of a range as could be read. Most are wanted only once the guest runs again. */
  constructor(
    private readonly ranges: readonly MemoryRange[],
    private readonly decode: (range: number) => Buffer,
  ) {
    this.decoded = new Array(ranges.length);
  }

  /** All of the bytes, or undefined. */
  at(address: number, length: number): Buffer | undefined {
    for (let index = 0; index < this.ranges.length; index++) {
      const range = this.ranges[index];
      const offset = address - (range?.address ?? 0);
      if (!range || offset < 0 || offset + length > range.length) continue;
      const bytes = this.decoded[index] ?? this.decode(index);
      this.decoded[index] = bytes;
      if (offset + length <= bytes.length) return bytes.subarray(offset, offset + length);
    }
    return undefined;
  }
}
