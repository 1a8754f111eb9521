// The deepest word that a thread has written, from the memory of its stack. Nothing is written into the guest.
import type { Memory } from '../../target/memory.js';

const PIECE_BYTES = 2048;
const UNTOUCHED = Buffer.alloc(PIECE_BYTES);
/** A frame may leave this much untouched above the next one that is written. */
const GAP_BYTES = { scanned: 32 << 10, recorded: 8 << 10 };
const MOST_RECORDED_BYTES = 128 << 10;

export class HighWater {
  /** What an earlier thread has left on this stack, by the address of each piece. */
  private readonly leftOver = new Map<number, Buffer>();
  /** The word that the stack was filled with, such as zero. */
  private fill: bigint | undefined;
  /** Below this, what was there before is not known. */
  private floor = 0;

  constructor(
    private readonly memory: Memory,
    public deepest: number,
  ) {}

  /** Call before the thread has run, so that what is on the stack already does not count as its own. */
  async recordLeftOvers(low: number): Promise<void> {
    const top = this.deepest;
    for (let dirtyFrom = top, from = top; from > low && dirtyFrom - from < GAP_BYTES.recorded; ) {
      if (top - from >= MOST_RECORDED_BYTES) {
        this.floor = from;
        return;
      }
      const pieces = await this.read(low, from, GAP_BYTES.recorded);
      for (const [address, bytes] of pieces) {
        if (this.firstWritten(address, bytes) === undefined) continue;
        this.leftOver.set(address, bytes);
        dirtyFrom = Math.min(dirtyFrom, address);
      }
      from = pieces[0]?.[0] ?? low;
    }
  }

  /** Returns whether the mark has moved. */
  async scan(bottom: number, rsp: number): Promise<boolean> {
    const before = this.deepest;
    // The stack is in use down to rsp, whatever untouched arrays lie above.
    if (rsp >= bottom) this.deepest = Math.min(this.deepest, rsp);
    const low = Math.max(bottom, this.floor);
    for (let rounds = 0, from = Number.POSITIVE_INFINITY; this.deepest < from - PIECE_BYTES && rounds < 8; rounds++) {
      from = this.deepest;
      for (const [address, bytes] of await this.read(low, from, GAP_BYTES.scanned)) {
        this.deepest = Math.min(this.deepest, this.firstWritten(address, bytes) ?? from);
      }
    }
    return this.deepest < before;
  }

  async isExceeded(bottom: number): Promise<boolean> {
    const { deepest } = this;
    const pieces = await this.read(Math.max(bottom, this.floor), deepest, GAP_BYTES.scanned);
    return pieces.some(([address, bytes]) => (this.firstWritten(address, bytes) ?? deepest) < deepest);
  }

  /** The pieces below `from`, lowest first. */
  private async read(low: number, from: number, length: number): Promise<[number, Buffer][]> {
    this.fill ??= await this.readFill(low);
    const starts: number[] = [];
    for (let start = Math.floor((from - length) / PIECE_BYTES) * PIECE_BYTES; start < from; start += PIECE_BYTES) {
      if (start + PIECE_BYTES > low) starts.push(start);
    }
    const bottom = Math.ceil(low / 8) * 8;
    const pieces = await Promise.all(
      starts.map(async (start): Promise<[number, Buffer][]> => {
        const address = Math.max(start, bottom);
        const bytes = await this.memory.read(address, start + PIECE_BYTES - address);
        return bytes ? [[address, bytes]] : [];
      }),
    );
    return pieces.flat();
  }

  private async readFill(low: number): Promise<bigint> {
    const bytes = await this.memory.read(Math.ceil(low / 8) * 8 + 64, 16);
    return bytes && bytes.readBigUInt64LE(0) === bytes.readBigUInt64LE(8) ? bytes.readBigUInt64LE(0) : 0n;
  }

  private firstWritten(address: number, bytes: Buffer): number | undefined {
    const earlier = this.leftOver.get(address);
    if (bytes.equals(earlier ?? UNTOUCHED.subarray(0, bytes.length))) return undefined;
    for (let offset = 0; offset + 8 <= bytes.length; offset += 8) {
      const word = bytes.readBigUInt64LE(offset);
      if (earlier ? word !== earlier.readBigUInt64LE(offset) : word !== 0n && word !== this.fill)
        return address + offset;
    }
    return undefined;
  }
}
