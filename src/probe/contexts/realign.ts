// From 7.2 to 9.0, QEMU enters a signal handler with its stack 8 bytes off, so that optimised code crashes there.
// A library that switches inside its handler runs much of its code on that stack, so the frame is moved for it.

import { UCONTEXT } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';
import { RED_ZONE_BYTES } from '../../trace/abi.js';
import { GENERAL_REGISTERS } from '../../trace/events.js';

const SIGINFO_BYTES = 128;
const SHIFT = 8;

export const isMisaligned = (frame: number): boolean => frame % 16 !== 0;

/** The handler has run one instruction at most. Returns where the `ucontext` is now. */
export async function realignFrame(target: Target, frame: number): Promise<number> {
  const { client, registers } = target;
  const siginfo = frame + UCONTEXT.size;
  // The floating-point state lies above and stays, since the frame refers to it by its address.
  const low = frame - 8 - RED_ZONE_BYTES;
  const bytes = await client.readMemory(low, siginfo + SIGINFO_BYTES - low);
  if (!bytes || !(await client.writeMemory(low - SHIFT, bytes))) return frame;
  const moved = GENERAL_REGISTERS.filter(
    (name) => name === 'rsp' || [frame, siginfo].includes(registers.address(name)),
  );
  await target.setRegisters(Object.fromEntries(moved.map((name) => [name, registers.address(name) - SHIFT])));
  return frame - SHIFT;
}
