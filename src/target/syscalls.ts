// Recognises a guest that has just come out of a system call.
import type { GdbClient } from '../gdb/client.js';
import type { RegisterFile } from '../gdb/register-file.js';
import type { AddressSpace } from './address-space.js';

const SYSCALL_BYTES = 2;
const LOOK_BACK_BYTES = 40;
const MAX_SYSCALL_NUMBER = 512;
const EINTR = -4n;
/** The kernel's own "restart me" codes, which only a native debugger gets to see. */
const RESTART_CODES = [-512n, -513n, -514n, -516n];
/** kill, rt_sigqueueinfo, tkill, tgkill and rt_tgsigqueueinfo. */
const SENDS_A_SIGNAL = [62, 129, 200, 234, 297];
const RT_SIGPROCMASK = 14;

const result = (registers: RegisterFile) => BigInt.asIntN(64, registers.get('rax'));

export function followsSyscall(space: AddressSpace, rip: number): boolean {
  const code = space.codeAt(rip - SYSCALL_BYTES, SYSCALL_BYTES);
  return code?.[0] === 0x0f && code[1] === 0x05;
}

/** The result has replaced the number in rax, so it is taken from the `mov $N,%eax` or `xor %eax,%eax` before. */
function syscallBefore(space: AddressSpace, rip: number): number | undefined {
  const bytes = followsSyscall(space, rip) && space.codeAt(rip - SYSCALL_BYTES - LOOK_BACK_BYTES, LOOK_BACK_BYTES);
  if (!bytes) return undefined;
  const code = Buffer.from(bytes);
  for (let offset = code.length - 2; offset >= 0; offset--) {
    if (code[offset] === 0x31 && code[offset + 1] === 0xc0) return 0;
    if (code[offset] !== 0xb8 || offset + 5 > code.length) continue;
    const number = code.readUInt32LE(offset + 1);
    if (number < MAX_SYSCALL_NUMBER) return number;
  }
  return undefined;
}

/** Whether the signal at this stop is one that the guest sent itself. */
export function hasJustRaised(space: AddressSpace, registers: RegisterFile): boolean {
  const rip = registers.address('rip');
  if (result(registers) !== 0n || !followsSyscall(space, rip)) return false;
  // Before glibc 2.34, raise blocks signals around its tgkill, so the signal arrives after a sigprocmask.
  const inRaise = /^(?:raise|gsignal)$/.test(space.symbolAt(rip)?.name ?? '');
  return inRaise || SENDS_A_SIGNAL.includes(syscallBefore(space, rip) ?? -1);
}

/** The signal at this stop may then be one that the guest raised while it had it blocked. */
export const hasJustUnblocked = (space: AddressSpace, registers: RegisterFile): boolean =>
  syscallBefore(space, registers.address('rip')) === RT_SIGPROCMASK;

export const awaitsRestart = (registers: RegisterFile): boolean => RESTART_CODES.includes(result(registers));

/** Just behind one, or set up to make it again. */
export const isAtSyscall = (space: AddressSpace, rip: number): boolean =>
  followsSyscall(space, rip) || followsSyscall(space, rip + SYSCALL_BYTES);

/** Whether an interrupt found the guest waiting in the kernel, and not computing. */
export function wasBlocked(space: AddressSpace, registers: RegisterFile): boolean {
  const rip = registers.address('rip');
  if (followsSyscall(space, rip + SYSCALL_BYTES)) return true;
  return followsSyscall(space, rip) && (result(registers) === EINTR || awaitsRestart(registers));
}

/** Under QEMU, our interrupt makes a blocking call fail with EINTR. This has the guest make the call again. */
export async function restartInterruptedSyscall(
  client: GdbClient,
  space: AddressSpace,
  registers: RegisterFile,
): Promise<boolean> {
  const rip = registers.address('rip');
  const number = result(registers) === EINTR ? syscallBefore(space, rip) : undefined;
  if (number === undefined) return false;
  await client.writeRegisters({ rax: number, rip: rip - SYSCALL_BYTES });
  return true;
}
