// Feeds guest memory to the unwinder.
import { type Frame, type UnwindResult, unwind } from '../elf/index.js';
import { PAGE_BYTES } from '../gdb/client.js';
import type { RegisterName } from '../trace/events.js';
import type { AddressSpace, Symbols } from './address-space.js';
import type { Cpu } from './cpu.js';
import { withoutClockFrames } from './guest-clock.js';
import type { Memory } from './memory.js';

// biome-ignore format: a table
export const DWARF_ORDER: RegisterName[] = [
  'rax', 'rdx', 'rcx', 'rbx', 'rsi', 'rdi', 'rbp', 'rsp', 'r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15', 'rip',
];
const MAX_PAGES = 64;

function unwindWith(space: AddressSpace, cpu: Cpu, word: (address: number) => bigint | undefined): UnwindResult {
  const result = unwind({
    registers: DWARF_ORDER.map((name) => cpu[name]),
    moduleAt: space.moduleAt,
    readWord(address) {
      const value = word(address);
      return value === undefined ? undefined : (space.returnProbes.get(value) ?? value);
    },
  });
  const frames = withoutClockFrames(space, result.frames);
  const spent = frames.findIndex(({ isSignalFrame, sp }) => isSignalFrame && space.spentSignalFrames.has(sp));
  return spent > 0 ? { frames: frames.slice(0, spent), stop: { kind: 'end' } } : { ...result, frames };
}

const wordIn = (bytes: Buffer | undefined, offset: number) =>
  bytes && offset >= 0 && offset + 8 <= bytes.length ? bytes.readBigUInt64LE(offset) : undefined;

/** As far as a copy of the top of the stack reaches. The guest may be running again. */
export function unwindCopy(space: AddressSpace, cpu: Cpu, top: Buffer): UnwindResult {
  return unwindWith(space, cpu, (address) => wordIn(top, address - Number(cpu.rsp)));
}

/** The whole stack. The guest must stand still. */
export async function unwindLive(space: AddressSpace, memory: Memory, cpu: Cpu): Promise<UnwindResult> {
  const result = await unwindByTables(space, memory, cpu);
  const [only] = result.frames;
  if (!only || result.frames.length > 1 || result.stop.kind !== 'no-info' || !space.isFunctionStart(only.pc))
    return result;
  // Assembly seldom has unwind tables, but at its first instruction the return address is on top of the stack.
  const pc = await memory.readPointer(only.sp);
  return pc && space.followsDirectCall(pc) ? unwindAtEntry(space, memory, cpu) : result;
}

/** The same from the first instruction of a function that has been called, with unwind tables or without. */
export async function unwindAtEntry(space: AddressSpace, memory: Memory, cpu: Cpu): Promise<UnwindResult> {
  const [rip, sp] = [Number(cpu.rip), Number(cpu.rsp)];
  const module = space.moduleAt(rip);
  if (module?.elf.callFrames().rowAt(rip - module.bias)) return unwindByTables(space, memory, cpu);
  const callee: Frame = { pc: rip, lookupPc: rip, sp, isSignalFrame: false };
  const pc = await memory.readPointer(sp);
  if (!pc) return { frames: [callee], stop: { kind: 'no-info', pc: rip } };
  const callers = await unwindByTables(space, memory, { ...cpu, rip: BigInt(pc - 1), rsp: cpu.rsp + 8n });
  return { ...callers, frames: [callee, ...callers.frames.map((frame, depth) => (depth ? frame : { ...frame, pc }))] };
}

async function unwindByTables(space: AddressSpace, memory: Memory, cpu: Cpu): Promise<UnwindResult> {
  const pages = new Map<number, Buffer | undefined>();
  const pageOf = (address: number) => address - (address % PAGE_BYTES);
  for (;;) {
    const result = unwindWith(space, cpu, (address) => wordIn(pages.get(pageOf(address)), address % PAGE_BYTES));
    if (result.stop.kind !== 'unreadable') return result;
    const page = pageOf(result.stop.address);
    if (pages.has(page) || pages.size >= MAX_PAGES) return result;
    pages.set(page, await memory.read(page, PAGE_BYTES));
  }
}

export const isInHandler = (frames: readonly Frame[]): boolean => frames.some((frame) => frame.isSignalFrame);

/** The innermost address in the program's own code. */
export const userAddress = (space: Symbols, frames: readonly Frame[]): number | undefined =>
  frames.find((frame) => space.isUserCode(frame.lookupPc))?.lookupPc;
