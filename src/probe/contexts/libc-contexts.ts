// Reads where a call of swapcontext, setcontext or longjmp is going.
import type { Range } from '../../runtimes/adapter.js';
import { cpuOfGregs, UCONTEXT } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';

const JMP_BUF_RIP = 56;
/** glibc keeps the addresses in a jmp_buf mangled with a secret, which lies at this offset from the thread pointer. */
const POINTER_GUARD = 0x30;
const MANGLING_ROTATION = 17n;

export interface Destination {
  /** The record that is filled, and the one that is loaded. */
  saved?: number;
  loaded: number;
  /** Absent if the record is unreadable or leads to no code, so that the call is about to crash. */
  rip?: number;
  /** The `uc_stack`, if rsp lies in it. */
  stack?: Range;
}

function isCode({ space }: Target, address: number): boolean {
  const module = space.moduleAt(address);
  return module?.elf.isCode(address - module.bias) === true;
}

async function jumpTarget(target: Target, jmpBuf: number): Promise<number | undefined> {
  const { memory, registers } = target;
  const words = await Promise.all(
    [jmpBuf + JMP_BUF_RIP, registers.address('fs_base') + POINTER_GUARD].map((at) => memory.read(at, 8)),
  );
  const [stored, guard = 0n] = words.map((word) => word?.readBigUInt64LE());
  if (stored === undefined) return undefined;
  const rotated = BigInt.asUintN(64, (stored >> MANGLING_ROTATION) | (stored << (64n - MANGLING_ROTATION)));
  // Other C libraries store them as they are.
  return [Number(rotated ^ guard), Number(stored)].find((address) => isCode(target, address));
}

/** The guest stands at the function's entry. */
export async function destinationOf(
  target: Target,
  kind: 'swapcontext' | 'setcontext' | 'longjmp',
): Promise<Destination> {
  const [first = 0, second = 0] = ['rdi', 'rsi'].map((name) => target.registers.address(name));
  if (kind === 'longjmp') return { loaded: first, rip: await jumpTarget(target, first) };
  const records = kind === 'swapcontext' ? { saved: first, loaded: second } : { loaded: first };
  // The old context is saved first, so a swap with itself just returns.
  const ucontext =
    records.saved === records.loaded ? undefined : await target.memory.read(records.loaded, UCONTEXT.fpuPointer);
  if (!ucontext) return records;
  const { rip, rsp } = cpuOfGregs(ucontext, UCONTEXT.gregs);
  const low = Number(ucontext.readBigUInt64LE(UCONTEXT.stackLow));
  const high = low + Number(ucontext.readBigUInt64LE(UCONTEXT.stackSize));
  const stack = rsp > low && rsp <= high ? { low, high } : undefined;
  return { ...records, rip: isCode(target, Number(rip)) ? Number(rip) : undefined, stack };
}
