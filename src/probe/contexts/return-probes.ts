// Catches the moment that a thread's function returns. A breakpoint on the return address would slow all code on its
// page, which is often the threads' own loops. So the address is swapped for one in the data, with the breakpoint
// there. It has to be readable, because the guest's own unwinder looks at the bytes that a frame returns to.
import { PT_LOAD } from '../../elf/index.js';
import type { Target } from '../../target/target.js';

const MAX_RETURN_PROBES = 64;

/** `slot` holds the return address of a thread that is about to start. Only for guests under QEMU. */
export async function plantReturnProbe(target: Target, slot: number): Promise<void> {
  const { client, space } = target;
  const { elf, bias } = space.program;
  const data = elf.segments.find(({ type, writable }) => type === PT_LOAD && writable);
  const word = await client.readMemory(slot, 8);
  const real = word?.readBigUInt64LE();
  if (!data || !word || !real || !space.moduleAt(Number(real)) || space.returnProbes.has(real)) return;
  let probe = [...space.returnProbes].find(([, address]) => address === real)?.[0];
  if (probe === undefined) {
    if (space.returnProbes.size >= MAX_RETURN_PROBES) return;
    // The data begins with tables of pointers, so no value of the program's is an odd address among them.
    probe = BigInt(data.address + bias + 2 * space.returnProbes.size) | 1n;
    space.returnProbes.set(probe, real);
    target.addBreakpoint(Number(probe));
  }
  word.writeBigUInt64LE(probe);
  await client.writeMemory(slot, word);
}

/** If the guest has just returned into a probe, puts it back on its way and gives the returned value. */
export async function collectReturnProbe(target: Target): Promise<bigint | undefined> {
  const real = target.space.returnProbes.get(target.registers.get('rip'));
  if (real === undefined) return undefined;
  await target.setRegisters({ rip: real });
  return target.registers.get('rax');
}
