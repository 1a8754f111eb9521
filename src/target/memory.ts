// Guest memory at one stop. What is needed at every stop is requested before the guest gets there.
import type { GdbClient, MemoryRange } from '../gdb/client.js';
import { joinNeighbours, type MemoryCopy } from './memory-copy.js';

type Read = Promise<Buffer | undefined>;

const ignore = () => {};

/** For a request that is sent without waiting: a lost connection also fails the resume, which reports it. */
export function unawaited<T>(request: Promise<T>): Promise<T> {
  request.catch(ignore);
  return request;
}

/** What follows this runs once the requests of this turn have left, a resume among them. */
export const requestsSent = (): Promise<void> => new Promise((resolve) => process.nextTick(resolve));

interface Wanted extends MemoryRange {
  resolve(bytes: Buffer | undefined): void;
  reject(error: unknown): void;
}

export class Memory {
  private cache = new Map<number, { length: number; bytes: Read }>();
  /** Lengths by address. */
  private recurring = new Map<number, number>();
  private unsent: Wanted[] = [];
  /** What came along with the stop. */
  prefetched: MemoryCopy | undefined;

  constructor(readonly client: GdbClient) {}

  /** Each request costs the stub three system calls, so reads that are made together and lie together share one. */
  read = (address: number, length: number): Read => {
    const cached = this.cache.get(address);
    if (cached?.length === length) return cached.bytes;
    const prefetched = this.prefetched?.at(address, length);
    if (prefetched) return Promise.resolve(prefetched);
    if (this.unsent.length === 0) Promise.resolve().then(this.send);
    const bytes: Read = unawaited(
      new Promise((resolve, reject) => this.unsent.push({ address, length, resolve, reject })),
    );
    this.cache.set(address, { length, bytes });
    return bytes;
  };

  /** A read that the next stop will want too. */
  readRecurring = (address: number, length: number): Read => {
    this.recurring.set(address, length);
    return this.read(address, length);
  };

  async readPointer(address: number, read = this.read): Promise<number | undefined> {
    const bytes = await read(address, 8);
    return bytes && Number(bytes.readBigUInt64LE());
  }

  /** The guest is about to go on, so what was read no longer holds. */
  forget(): void {
    this.send();
    if (this.cache.size > 0) this.cache = new Map();
    this.prefetched = undefined;
  }

  /** Call right after a resume has been queued. */
  readAhead(): void {
    for (const [address, length] of this.recurring) this.read(address, length);
    this.recurring = new Map();
    this.send();
  }

  private send = (): void => {
    if (this.unsent.length === 0) return;
    const groups = joinNeighbours(this.unsent);
    this.unsent = [];
    for (const { address: start, length: total, members } of groups) {
      this.client.readAvailable(start, total).then(
        (bytes) => {
          for (const { address, length, resolve } of members) {
            const offset = address - start;
            resolve(offset + length <= bytes.length ? bytes.subarray(offset, offset + length) : undefined);
          }
        },
        (error) => {
          for (const { reject } of members) reject(error);
        },
      );
    }
  };
}
