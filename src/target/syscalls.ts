// Recognises a guest that has just come out of a system call.
import type { GdbClient } from '../gdb/client.js';
import type { RegisterFile } from '../gdb/register-file.js';
import type { AddressSpace } from './address-space.js';
import { isSendingTimerSignal } from './guest-clock.js';
import { REGISTER_NAMES } from './simple-instruction.js';
import { findSyscallNumber, findSyscallNumberInCaller, isSyscallNumber, type NumberSource } from './syscall-number.js';

const SYSCALL_BYTES = 2;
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

/** A guest stops behind the same few calls over and over. */
const knownSources = new WeakMap<AddressSpace, Map<number, NumberSource | undefined>>();

function numberSourceBefore(space: AddressSpace, rip: number): NumberSource | undefined {
  if (!followsSyscall(space, rip)) return undefined;
  const known = knownSources.get(space) ?? new Map();
  knownSources.set(space, known);
  if (!known.has(rip)) known.set(rip, findSyscallNumber(space.codeAt.bind(space), rip - SYSCALL_BYTES));
  return known.get(rip);
}

function numberIn(source: NumberSource | undefined, registers: RegisterFile): number | undefined {
  if (!source || 'stack' in source) return undefined;
  if ('constant' in source) return source.constant;
  return Number(BigInt.asIntN(32, registers.get(REGISTER_NAMES[source.register] ?? '')));
}

/** The number of the call that has just returned, where the code and the registers tell it. */
const syscallBefore = (space: AddressSpace, registers: RegisterFile) =>
  numberIn(numberSourceBefore(space, registers.address('rip')), registers);

/** Also looks on the stack, which is where the cancellable calls of glibc 2.41 and later have the number. */
async function readSyscallNumber(client: GdbClient, space: AddressSpace, registers: RegisterFile) {
  const rip = registers.address('rip');
  const stackWord = (offset: number) => client.readMemory(registers.address('rsp') + offset, 8);
  let source = numberSourceBefore(space, rip);
  if (!source) {
    const returnAddress = Number((await stackWord(0))?.readBigUInt64LE() ?? 0);
    const codeAt = space.codeAt.bind(space);
    source = findSyscallNumberInCaller(codeAt, rip - SYSCALL_BYTES, returnAddress, space.symbolAt(rip)?.address);
  }
  return source && 'stack' in source ? (await stackWord(source.stack))?.readInt32LE() : numberIn(source, registers);
}

/** Whether the signal at this stop is one that the guest sent itself. */
export function hasJustRaised(space: AddressSpace, registers: RegisterFile): boolean {
  const rip = registers.address('rip');
  if (result(registers) !== 0n || !followsSyscall(space, rip) || isSendingTimerSignal(space, rip)) return false;
  // Before glibc 2.34, raise blocks signals around its tgkill, so the signal arrives after a sigprocmask.
  const inRaise = /^(?:raise|gsignal)$/.test(space.symbolAt(rip)?.name ?? '');
  return inRaise || SENDS_A_SIGNAL.includes(syscallBefore(space, registers) ?? -1);
}

/** The signal at this stop may then be one that the guest raised while it had it blocked. */
export const hasJustUnblocked = (space: AddressSpace, registers: RegisterFile): boolean =>
  syscallBefore(space, registers) === RT_SIGPROCMASK;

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
  if (result(registers) !== EINTR || !followsSyscall(space, rip)) return false;
  const number = await readSyscallNumber(client, space, registers);
  if (number === undefined || !isSyscallNumber(number)) return false;
  await client.writeRegisters({ rax: number, rip: rip - SYSCALL_BYTES });
  return true;
}
