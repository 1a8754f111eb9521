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
/** rt_sigsuspend, pselect6, ppoll, epoll_pwait and epoll_pwait2. */
const WAITS_WITH_A_MASK = [130, 270, 271, 281, 441];

const result = (registers: RegisterFile) => BigInt.asIntN(64, registers.get('rax'));

/** What the code alone says about the place just behind a system call. */
interface SyscallSite {
  source: NumberSource | undefined;
  /** The virtual clock sends its ticks here. */
  sendsTimerSignal: boolean;
  /** Before glibc 2.34, raise blocks signals around its tgkill, so the signal arrives after a sigprocmask. */
  isInRaise: boolean;
}

/** A guest stops at the same places over and over, and waits while we look. */
const knownSites = new WeakMap<AddressSpace, Map<number, SyscallSite | undefined>>();

function findSite(space: AddressSpace, rip: number): SyscallSite | undefined {
  const code = space.codeAt(rip - SYSCALL_BYTES, SYSCALL_BYTES);
  if (code?.[0] !== 0x0f || code[1] !== 0x05) return undefined;
  return {
    source: findSyscallNumber(space.codeAt.bind(space), rip - SYSCALL_BYTES),
    sendsTimerSignal: isSendingTimerSignal(space, rip),
    isInRaise: /^(?:raise|gsignal)$/.test(space.symbolAt(rip)?.name ?? ''),
  };
}

function siteBefore(space: AddressSpace, rip: number): SyscallSite | undefined {
  const known = knownSites.get(space) ?? new Map();
  if (known.size === 0) knownSites.set(space, known);
  // Code that is in no module yet may be in one later.
  if (!known.has(rip) && space.moduleAt(rip)) known.set(rip, findSite(space, rip));
  return known.get(rip);
}

export const followsSyscall = (space: AddressSpace, rip: number): boolean => siteBefore(space, rip) !== undefined;

function numberIn(source: NumberSource | undefined, registers: RegisterFile): number | undefined {
  if (!source || 'stack' in source) return undefined;
  if ('constant' in source) return source.constant;
  return Number(BigInt.asIntN(32, registers.get(REGISTER_NAMES[source.register] ?? '')));
}

/** The number of the call that has just returned, where the code and the registers tell it. */
const syscallBefore = (space: AddressSpace, registers: RegisterFile) =>
  numberIn(siteBefore(space, registers.address('rip'))?.source, registers);

/** Also looks on the stack, which is where the cancellable calls of glibc 2.41 and later have the number. */
async function readSyscallNumber(client: GdbClient, space: AddressSpace, registers: RegisterFile) {
  const rip = registers.address('rip');
  const stackWord = (offset: number) => client.readMemory(registers.address('rsp') + offset, 8);
  let source = siteBefore(space, rip)?.source;
  if (!source) {
    const returnAddress = Number((await stackWord(0))?.readBigUInt64LE() ?? 0);
    const codeAt = space.codeAt.bind(space);
    source = findSyscallNumberInCaller(codeAt, rip - SYSCALL_BYTES, returnAddress, space.symbolAt(rip)?.address);
  }
  return source && 'stack' in source ? (await stackWord(source.stack))?.readInt32LE() : numberIn(source, registers);
}

/** Whether the signal at this stop is one that the guest sent itself. */
export function hasJustRaised(space: AddressSpace, registers: RegisterFile): boolean {
  const site = siteBefore(space, registers.address('rip'));
  if (!site || site.sendsTimerSignal || result(registers) !== 0n) return false;
  return site.isInRaise || SENDS_A_SIGNAL.includes(numberIn(site.source, registers) ?? -1);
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

/** The signal at this stop may then be blocked again as soon as the guest goes on. */
export function mayHaveWaitedWithMask(space: AddressSpace, registers: RegisterFile): boolean {
  const number = syscallBefore(space, registers);
  return wasBlocked(space, registers) && (number === undefined || WAITS_WITH_A_MASK.includes(number));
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
