// Guest memory at one stop, read by the page: the values of a frame lie close together, and can be kept after the end.
import { PAGE_BYTES } from '../../gdb/client.js';

type ReadPage = (address: number, length: number) => Promise<Buffer | undefined>;

export class PageCache {
  private readonly pages = new Map<number, Promise<Buffer | undefined>>();

  constructor(private readPage?: ReadPage) {}

  readonly read = async (address: number, size: number): Promise<Buffer | undefined> => {
    const offset = address % PAGE_BYTES;
    const count = Math.ceil((offset + size) / PAGE_BYTES);
    const pages = await Promise.all(
      Array.from({ length: count }, (_, n) => this.page(address - offset + n * PAGE_BYTES)),
    );
    if (!pages.every((page) => page !== undefined)) return undefined;
    return (pages.length === 1 && pages[0] ? pages[0] : Buffer.concat(pages)).subarray(offset, offset + size);
  };

  /** From now on, only what has been read can be read. */
  freeze(): void {
    this.readPage = undefined;
  }

  private page(address: number): Promise<Buffer | undefined> | undefined {
    if (this.readPage && !this.pages.has(address)) this.pages.set(address, this.readPage(address, PAGE_BYTES));
    return this.pages.get(address);
  }
}
