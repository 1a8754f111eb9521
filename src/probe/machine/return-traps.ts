// Catches the moment that a thread's function returns. A breakpoint on the return address would slow all code on its
// page, which is often the threads' own loops. So the address is swapped for one in the data, with the breakpoint
// there. It has to be readable, because the guest's own unwinder looks at the bytes that a frame returns to.
import { PT_LOAD } from '../../elf/index.js';
import type { Machine } from './machine.js';

const MAX_STAND_INS = 64;

/** `slot` holds the return address of a thread that is about to start. Only for guests under QEMU. */
export async function plantReturnTrap(machine: Machine, slot: number): Promise<void> {
  const { client, space } = machine;
  const { elf, bias } = space.program;
  const data = elf.segments.find(({ type, writable }) => type === PT_LOAD && writable);
  const word = await client.readMemory(slot, 8);
  const real = word?.readBigUInt64LE();
  if (!data || !word || !real || !space.moduleAt(Number(real)) || space.standIns.has(real)) return;
  let standIn = [...space.standIns].find(([, address]) => address === real)?.[0];
  if (standIn === undefined) {
    if (space.standIns.size >= MAX_STAND_INS) return;
    // The data begins with tables of pointers, so no value of the program's is an odd address among them.
    standIn = BigInt(data.address + bias + 2 * space.standIns.size) | 1n;
    space.standIns.set(standIn, real);
    machine.addBreakpoint(Number(standIn));
  }
  word.writeBigUInt64LE(standIn);
  await client.writeMemory(slot, word);
}

/** If the guest has just returned into a trap, puts it back on its way and gives the returned value. */
export async function springReturnTrap(machine: Machine): Promise<bigint | undefined> {
  const real = machine.space.standIns.get(machine.registers.get('rip'));
  if (real === undefined) return undefined;
  await machine.setRegisters({ rip: real });
  return machine.registers.get('rax');
}
