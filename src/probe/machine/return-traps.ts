// Catches the moment that a thread's function returns. A breakpoint would slow all code on its page, which is often
// the threads' own loops. So the return address is swapped for an unmapped one, and the fault is undone.
import { SIGSEGV } from '../../gdb/signals.js';
import type { Machine } from './machine.js';

const FIRST_STAND_IN = 0xd00n;
const MAX_STAND_INS = 64;

/** `slot` holds the return address of a thread that is about to start. */
export async function plantReturnTrap({ client, space }: Machine, slot: number): Promise<void> {
  const word = await client.readMemory(slot, 8);
  const real = word?.readBigUInt64LE();
  if (!word || real === undefined || !space.moduleAt(Number(real))) return;
  const known = [...space.standIns].find(([, address]) => address === real)?.[0];
  if (known === undefined && space.standIns.size >= MAX_STAND_INS) return;
  const standIn = known ?? FIRST_STAND_IN + BigInt(space.standIns.size);
  space.standIns.set(standIn, real);
  word.writeBigUInt64LE(standIn);
  await client.writeMemory(slot, word);
}

/** If the guest has just returned into a trap, puts it back on its way and gives the returned value. */
export async function springReturnTrap(machine: Machine): Promise<bigint | undefined> {
  const real = machine.space.standIns.size > 0 ? machine.space.standIns.get(machine.registers.get('rip')) : undefined;
  if (real === undefined) return undefined;
  // A tick can get there before the fault does, and is then still to be delivered.
  if (machine.signal === SIGSEGV) machine.signal = 0;
  await machine.setRegisters({ rip: real });
  return machine.registers.get('rax');
}
