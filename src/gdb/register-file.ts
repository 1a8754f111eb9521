import type { RegisterLayout } from './target-description.js';

/** The general registers come first. Most of a reply is the floating-point state, which is seldom wanted. */
const HEAD_BYTES = 144;

/** A stub writes `xx` for a byte that it does not have. */
const bytesOf = (digits: string) => Buffer.from(digits.includes('x') ? digits.replaceAll('x', '0') : digits, 'hex');

/** A `g` reply. Registers are decoded only when they are asked for. */
export class RegisterFile {
  private whole: Buffer | undefined;
  /** This reads a bigint in one step, and a buffer in three. */
  private readonly head: DataView;

  constructor(
    private readonly layout: RegisterLayout,
    private readonly reply: string,
  ) {
    const head = bytesOf(reply.slice(0, 2 * HEAD_BYTES));
    this.head = new DataView(head.buffer, head.byteOffset, head.length);
  }

  private get bytes(): Buffer {
    this.whole ??= bytesOf(this.reply);
    return this.whole;
  }

  /** Little-endian, or undefined if the stub has no such register. */
  raw(name: string): Buffer | undefined {
    const slot = this.layout.get(name);
    if (!slot || slot.offset + slot.size > this.bytes.length) return undefined;
    return this.bytes.subarray(slot.offset, slot.offset + slot.size);
  }

  /** A register of 32 or 64 bits. */
  get(name: string): bigint {
    const slot = this.layout.get(name);
    if (!slot || slot.size < 4) return 0n;
    const { offset, size } = slot;
    if (offset + size <= this.head.byteLength)
      return size < 8 ? BigInt(this.head.getUint32(offset, true)) : this.head.getBigUint64(offset, true);
    if (offset + size > this.bytes.length) return 0n;
    return size < 8 ? BigInt(this.bytes.readUInt32LE(offset)) : this.bytes.readBigUInt64LE(offset);
  }

  /** User-space addresses have 47 bits, so a number holds them exactly. */
  address(name: string): number {
    return Number(this.get(name));
  }

  /** The `g` reply with some registers changed. */
  with(changes: { offset: number; bytes: Buffer }[]): string {
    const all = Buffer.from(this.bytes);
    for (const { offset, bytes } of changes) bytes.copy(all, offset);
    return all.toString('hex');
  }
}
