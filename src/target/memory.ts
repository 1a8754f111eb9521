// Guest memory at one stop. What is needed at every stop is requested before the guest gets there.
import type { GdbClient } from '../gdb/client.js';

type Read = Promise<Buffer | undefined>;

/** For a request that is sent without waiting: a lost connection also fails the resume, which reports it. */
export function unawaited<T>(request: Promise<T>): Promise<T> {
  request.catch(() => {});
  return request;
}

export class Memory {
  private cache = new Map<string, Read>();
  private wanted = new Map<string, [address: number, length: number]>();

  constructor(readonly client: GdbClient) {}

  read = (address: number, length: number): Read => {
    const key = `${address},${length}`;
    let bytes = this.cache.get(key);
    if (!bytes) {
      bytes = unawaited(this.client.readMemory(address, length));
      this.cache.set(key, bytes);
    }
    return bytes;
  };

  /** A read that the next stop will want too. */
  readRecurring = (address: number, length: number): Read => {
    this.wanted.set(`${address},${length}`, [address, length]);
    return this.read(address, length);
  };

  async readPointer(address: number, read = this.read): Promise<number | undefined> {
    const bytes = await read(address, 8);
    return bytes && Number(bytes.readBigUInt64LE());
  }

  /** The guest goes on, so what was read no longer holds. */
  forget(): void {
    this.cache = new Map();
  }

  /** Call right after a resume has been queued. */
  readAhead(): void {
    for (const [address, length] of this.wanted.values()) this.read(address, length);
    this.wanted = new Map();
  }
}
