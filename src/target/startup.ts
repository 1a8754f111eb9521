// Brings a guest to where its libraries are loaded and none of its own code has run.
import { UserError } from '../errors.js';
import type { GdbClient } from '../gdb/client.js';
import type { AddressSpace } from './address-space.js';
import { isEnd, type Target, type TargetStop } from './target.js';

const GLIBC_FILE_MAGIC = 0xfbad;
const GLIBC_LINE_BUFFERED = 0x200;

async function runToBreakpoint(target: Target): Promise<TargetStop> {
  for (;;) {
    const stop = await target.run();
    if (stop.kind === 'breakpoint' || isEnd(stop)) return stop;
  }
}

/** Returns false for a guest that is past that point. `complaint` gives what it has printed. */
export async function runToEntry(
  target: Target,
  complaint: () => Promise<string>,
  limitSeconds?: number,
): Promise<boolean> {
  const { space } = target;
  const { elf, bias } = space.program;
  const entry = elf.entry + bias;
  if (target.rip === entry) return true;
  if (!elf.interpreter || (await space.refresh())) return false;
  target.addBreakpoint(entry);
  const giveUp = () =>
    target.client.connection.close(
      new UserError(
        `${elf.name} did not reach its first instruction within ${limitSeconds} s.`,
        'The loader and the constructors of its libraries run before that. Check that it starts by itself.',
      ),
    );
  const limit = limitSeconds === undefined ? undefined : setTimeout(giveUp, limitSeconds * 1000);
  const halt = await runToBreakpoint(target).finally(() => clearTimeout(limit));
  if (halt.kind !== 'breakpoint') {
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
