// Where the thread-local variables of a module lie, for the code that is running or for any thread.
import type { ReadMemory } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';
import type { Module } from './address-space.js';

const PT_TLS = 7;
/** The second word at the thread pointer leads to a vector with one entry for each module that has such variables. */
const VECTOR = { pointerOffset: 8, entryBytes: 16 };

export class ThreadLocals {
  /** For a module that is loaded at the start, the distance from the thread pointer is the same in every thread. */
  private readonly offsets = new Map<Module, number>();

  constructor(
    private readonly client: GdbClient,
    private readonly modules: readonly Module[],
  ) {}

  /** Undefined until the C library has set them up. The guest must stand still. */
  async blockOf(module: Module): Promise<number | undefined> {
    const threadPointer = (await this.client.readRegisters()).address('fs_base');
    return this.blockAt(module, threadPointer, (address, length) => this.client.readMemory(address, length));
  }

  /** The same for the thread whose fs has this base. */
  async blockAt(module: Module, threadPointer: number | undefined, read: ReadMemory): Promise<number | undefined> {
    if (!threadPointer) return undefined;
    const offset = this.offsets.get(module) ?? (await this.findOffset(module, threadPointer, read));
    return offset === undefined ? undefined : threadPointer + offset;
  }

  private async findOffset(module: Module, threadPointer: number, read: ReadMemory): Promise<number | undefined> {
    const wordAt = async (address: number) => {
      const bytes = await read(address, 8);
      return bytes ? Number(Buffer.from(bytes).readBigInt64LE()) : 0;
    };
    const id = 1 + this.modules.filter(({ elf }) => elf.segments.some(({ type }) => type === PT_TLS)).indexOf(module);
    const vector = await wordAt(threadPointer + VECTOR.pointerOffset);
    const block = vector && (await wordAt(vector + id * VECTOR.entryBytes));
    if (block <= 0) return undefined;
    this.offsets.set(module, block - threadPointer);
    return block - threadPointer;
  }
}
