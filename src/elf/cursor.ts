import { UserError } from '../errors.js';

/** Bytes of a file, with what to call them when they turn out to be damaged. */
export interface Region {
  bytes: Buffer;
  file: string;
  part: string;
}

/** Bounds what a string table without terminators can cost. */
const LONGEST_STRING = 8192;

export class DamageError extends UserError {
  constructor({ file, part }: Region, detail: string) {
    super(`${file} is damaged: its ${part} ${detail}.`, 'Build it again, or copy it again in full.');
  }
}

/** For look-ups that can do without an answer: a damaged line table must not end a run. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof DamageError) return undefined;
    throw error;
  }
}

/** Reads little-endian values, and never past `end`. */
export class Cursor {
  private readonly bytes: Buffer;

  constructor(
    readonly region: Region,
    public position = 0,
    readonly end = region.bytes.length,
  ) {
    this.bytes = region.bytes;
    if (!(position >= 0 && position <= end && end <= this.bytes.length)) this.fail('is cut short');
  }

  get done(): boolean {
    return this.position >= this.end;
  }

  fail(detail: string): never {
    throw new DamageError(this.region, detail);
  }

  /** Returns the position before the skip. */
  skip(length: number): number {
    const start = this.position;
    if (!(length >= 0 && start + length <= this.end)) this.fail('is cut short');
    this.position += length;
    return start;
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.position);
  }

  /** A cursor over the next bytes, which this one steps over. */
  slice(length: number): Cursor {
    return new Cursor(this.region, this.skip(length), this.position);
  }

  copy(): Cursor {
    return new Cursor(this.region, this.position, this.end);
  }

  u8(): number {
    return this.bytes[this.skip(1)] ?? 0;
  }

  /** Exact up to 2^53, which covers every offset and user-space address. */
  uint(size: number): number {
    const start = this.skip(size);
    let value = 0;
    for (let index = start + size - 1; index >= start; index--) value = value * 256 + (this.bytes[index] ?? 0);
    return value;
  }

  int(size: 1 | 2 | 4 | 8): number {
    const start = this.skip(size);
    return size === 8 ? Number(this.bytes.readBigInt64LE(start)) : this.bytes.readIntLE(start, size);
  }

  u64(): bigint {
    return this.bytes.readBigUInt64LE(this.skip(8));
  }

  uleb(): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 133; scale *= 128) {
      const byte = this.u8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    return this.fail('holds an endless number');
  }

  sleb(): number {
    const first = this.u8();
    if (first < 0x80) return first < 0x40 ? first : first - 0x80;
    this.position--;
    return Number(this.bigLeb(true));
  }

  bigLeb(signed: boolean): bigint {
    let value = 0n;
    for (let bits = 0; bits < 133; bits += 7) {
      const byte = this.u8();
      value |= BigInt(byte & 0x7f) << BigInt(bits);
      if (byte < 0x80) return signed ? BigInt.asIntN(bits + 7, value) : value;
    }
    return this.fail('holds an endless number');
  }

  skipString(): number {
    const limit = Math.min(this.end, this.position + LONGEST_STRING);
    let stop = this.position;
    while (stop < limit && this.bytes[stop] !== 0) stop++;
    return this.skip(stop + 1 - this.position);
  }

  string(): string {
    return this.bytes.toString('utf8', this.skipString(), this.position - 1);
  }

  /** A DWARF record that starts with its length, which also tells the width of its offsets. */
  record(): { body: Cursor; offsetSize: 4 | 8 } {
    const length = this.uint(4);
    if (length === 0xffffffff) return { body: this.slice(this.uint(8)), offsetSize: 8 };
    return { body: this.slice(length), offsetSize: 4 };
  }
}

export const stringAt = (region: Region, offset: number): string => new Cursor(region, offset).string();
