// Brings a guest to where its libraries are loaded and none of its own code has run.
import { UserError } from '../errors.js';
import type { GdbClient } from '../gdb/client.js';
import type { AddressSpace } from './address-space.js';
import type { Target } from './target.js';

const GLIBC_FILE_MAGIC = 0xfbad;
const GLIBC_LINE_BUFFERED = 0x200;

/** Returns false for a guest that is past that point. `complaint` gives what it has printed. */
export async function runToEntry(target: Target, complaint: () => Promise<string>): Promise<boolean> {
  const { space } = target;
  const { elf, bias } = space.program;
  const entry = elf.entry + bias;
  if (target.rip === entry) return true;
  if (!elf.interpreter || (await space.refresh())) return false;
  target.addBreakpoint(entry);
  for (let halt = await target.run(); halt.kind !== 'breakpoint'; halt = await target.run()) {
    if (halt.kind !== 'exited' && halt.kind !== 'killed') continue;
    throw new UserError(
      `${elf.name} ended before its first instruction. ${await complaint()}`.trim(),
      'Check that it runs by itself, or link it with -static.',
    );
  }
  target.removeBreakpoint(entry);
  await space.refresh();
  return true;
}

/** Has glibc flush stdout at each newline, as it does on a terminal, although it is a pipe. */
export async function lineBufferStdout(client: GdbClient, space: AddressSpace): Promise<void> {
  for (const address of space.addressesOf('_IO_2_1_stdout_')) {
    const flags = await client.readMemory(address, 4);
    if (flags?.readUInt16LE(2) !== GLIBC_FILE_MAGIC) continue;
    flags.writeUInt16LE(flags.readUInt16LE(0) | GLIBC_LINE_BUFFERED, 0);
    await client.writeMemory(address, flags);
  }
}
