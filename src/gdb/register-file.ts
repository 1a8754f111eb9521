import type { RegisterLayout } from './target-description.js';

/** A `g` reply. Registers are decoded only when they are asked for. */
export class RegisterFile {
  private readonly bytes: Buffer;
  /** This reads a bigint in one step, and a buffer in three. */
  private readonly view: DataView;

  constructor(
    private readonly layout: RegisterLayout,
    reply: string,
  ) {
    // A stub writes `xx` for a byte that it does not have.
    this.bytes = Buffer.from(reply.includes('x') ? reply.replaceAll('x', '0') : reply, 'hex');
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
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
    if (!slot || slot.size < 4 || slot.offset + slot.size > this.bytes.length) return 0n;
    return slot.size < 8 ? BigInt(this.bytes.readUInt32LE(slot.offset)) : this.view.getBigUint64(slot.offset, true);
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
