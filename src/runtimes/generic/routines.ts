// Where the routine that holds an address begins and ends, also in assembly that has no sizes or no symbols.
import type { ElfFile, ElfSymbol } from '../../elf/index.js';
import { decodeInstructions, type Instruction } from './instructions.js';

/** Code with neither a symbol nor unwind tables is hand-written, and short. */
export const UNNAMED_ROUTINE_BYTES = 512;
const LARGEST_FUNCTION_BYTES = 65536;
const OPCODE = { call: 0xe8, jump: 0xe9 };

export interface Extent {
  start: number;
  end: number;
}

const extentOf = ({ address, size }: ElfSymbol): Extent => ({ start: address, end: address + size });

export function decodeFunction(elf: ElfFile, { start, end }: Extent): Instruction[] {
  const code = end - start <= LARGEST_FUNCTION_BYTES && elf.bytesAt(start, end - start);
  const all = code ? decodeInstructions(code, start) : [];
  return elf.symbolAt(start)?.kind === 'function' || elf.callFrames().functionAt(start) ? all : upToLastExit(all);
}

/** As far as the first exit that no branch leads past. */
function upToLastExit(all: Instruction[]): Instruction[] {
  let farthest = 0;
  const last = all.findIndex(({ flow, next, target = 0 }) => {
    if (flow === 'branch') farthest = Math.max(farthest, target);
    return (flow === 'leave' || flow === 'jump' || flow === 'trap') && next > farthest;
  });
  return all.slice(0, last + 1);
}

/** Whether the code runs or branches on into what follows it. */
function goesOn(elf: ElfFile, extent: Extent): boolean {
  const all = decodeFunction(elf, extent);
  return all.length > 0 && upToLastExit(all).length === 0;
}

/** A symbol without a size ends at the next one, which may only be a label of the same routine. */
function withLabels(elf: ElfFile, symbol: ElfSymbol): Extent {
  let first = symbol;
  for (let before = elf.symbolAt(first.address - 1); first.isLocalLabel && before; ) {
    first = before;
    before = elf.symbolAt(first.address - 1);
  }
  let routine = extentOf(first);
  for (let next = elf.symbolAt(routine.end); next?.isLocalLabel; next = elf.symbolAt(routine.end)) {
    // A compiled function may end in a call that does not return, but it has unwind tables.
    const isInside = !elf.callFrames().functionAt(routine.start) && goesOn(elf, routine);
    if (!isInside && routine.end > symbol.address) break;
    routine = { start: isInside ? routine.start : next.address, end: next.address + next.size };
  }
  return routine;
}

/** The nearest address at or below `address` that a direct call or jump leads to. */
function nearestCallTarget(code: Buffer, base: number, address: number): number | undefined {
  let nearest: number | undefined;
  for (let at = 0; at + 5 <= code.length; at++) {
    if (code[at] !== OPCODE.call && code[at] !== OPCODE.jump) continue;
    const target = base + at + 5 + code.readInt32LE(at + 1);
    if (target <= address && target > (nearest ?? address - UNNAMED_ROUTINE_BYTES)) nearest = target;
  }
  return nearest;
}

/** `code` is the whole segment, which lies at `base`. */
export function routineAround(elf: ElfFile, code: Buffer, base: number, address: number): Extent | undefined {
  const symbol = elf.symbolAt(address);
  if (symbol) return withLabels(elf, symbol);
  const described = elf.callFrames().functionAt(address);
  if (described) return described.isEntered ? described : undefined;
  const start = nearestCallTarget(code, base, address);
  return start === undefined ? undefined : { start, end: Math.min(start + UNNAMED_ROUTINE_BYTES, base + code.length) };
}
