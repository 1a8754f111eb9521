// Searches a module's code for switches of its own making. Decoding all of it would take too long, so bytes that look
// like a load of rsp pick out the functions that are decoded.
import { type ElfFile, PT_LOAD } from '../../elf/index.js';
import { PAGE_BYTES } from '../../gdb/client.js';
import { decodeInstructions, type Instruction } from './instructions.js';
import { findStackSwitches, type StackSwitch } from './stack-loads.js';

/** Code with neither a symbol nor unwind tables is hand-written, and short. */
const UNNAMED_ROUTINE_BYTES = 512;
const LARGEST_FUNCTION_BYTES = 65536;
const [RSP, RBP] = [4, 5];
/** The prefix of a 64-bit instruction. Its low three bits extend the registers' numbers. */
const REX_W = 0x48;
const ARRAYS_APART_BYTES = 256;
const OPCODE = {
  sub: 0x29,
  xchg: 0x87,
  store: 0x89,
  load: 0x8b,
  lea: 0x8d,
  call: 0xe8,
  jump: 0xe9,
  leave: 0xc9,
  popRsp: 0x5c,
};
const FRAME_SETUP = Buffer.from([0x55, 0x48, 0x89, 0xe5]);
/** Parts of libc and libgcc in a static program, and the cold half of a function, whose frame was set up elsewhere. */
const NO_SWITCH = /^(?:_Unwind_|_*(?:sig)?longjmp|__libc_|_dl_|__start_context|_*(?:set|swap)context|_*clone)|\.cold\b/;

interface Extent {
  start: number;
  end: number;
}

/** Whether the three bytes at `at` can be a 64-bit `mov`, `lea` or `xchg` that writes this register. */
function mayWrite(code: Uint8Array, at: number, register: number): boolean {
  const rex = code[at] ?? 0;
  if ((rex & 0xf8) !== REX_W) return false;
  const [opcode, modrm = 0] = [code[at + 1], code[at + 2]];
  const [mode, reg, rm] = [modrm >> 6, ((modrm >> 3) & 7) + (rex & 4 ? 8 : 0), (modrm & 7) + (rex & 1 ? 8 : 0)];
  const isFromOwnStack = rm === RSP || (rm === RBP && mode !== 0);
  if (opcode === OPCODE.lea) return reg === register && !isFromOwnStack;
  if (opcode === OPCODE.store) return mode === 3 && rm === register && reg !== RSP && reg !== RBP;
  return (opcode === OPCODE.load || opcode === OPCODE.xchg) && reg === register;
}

/** Whether the three bytes at `at` can subtract a register from rsp, as for an array of variable length. */
const mayAllocate = (code: Uint8Array, at: number): boolean =>
  code[at + 1] === OPCODE.sub && ((code[at] ?? 0) & 0xfb) === REX_W && ((code[at + 2] ?? 0) & 0xc7) === 0xc0 + RSP;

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

function functionAround(elf: ElfFile, code: Buffer, base: number, address: number): Extent | undefined {
  const symbol = elf.symbolAt(address);
  if (symbol)
    return NO_SWITCH.test(symbol.name) ? undefined : { start: symbol.address, end: symbol.address + symbol.size };
  const described = elf.callFrames().functionAt(address);
  if (described) return described.isEntered ? described : undefined;
  const start = nearestCallTarget(code, base, address);
  return start === undefined ? undefined : { start, end: Math.min(start + UNNAMED_ROUTINE_BYTES, base + code.length) };
}

export function decodeFunction(elf: ElfFile, { start, end }: Extent): Instruction[] {
  const code = end - start <= LARGEST_FUNCTION_BYTES && elf.bytesAt(start, end - start);
  const all = code ? decodeInstructions(code, start) : [];
  if (elf.symbolAt(start)?.kind === 'function' || elf.callFrames().functionAt(start)) return all;
  // The size of its code is unknown, so it ends at the first exit that no branch leads past.
  let farthest = start;
  const last = all.findIndex(({ flow, next, target = 0 }) => {
    if (flow === 'branch') farthest = Math.max(farthest, target);
    return (flow === 'leave' || flow === 'jump') && next > farthest;
  });
  return all.slice(0, last + 1);
}

/** Two rarer ways to the same end: a new rbp and then `leave`, or a plain `pop %rsp` in hand-written code. */
function indirectCandidates(elf: ElfFile): Extent[] {
  if (!elf.debug) return [];
  return elf.symbols.flatMap(({ address, size, kind, name }) => {
    const bytes = kind === 'function' && !NO_SWITCH.test(name) && elf.bytesAt(address, size);
    if (!bytes) return [];
    const code = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const hasFrame = code.subarray(0, 8).includes(FRAME_SETUP);
    const loadsFrame = hasFrame && code.includes(OPCODE.leave) && code.some((_, at) => mayWrite(code, at, RBP));
    const popsRsp =
      !hasFrame &&
      size < UNNAMED_ROUTINE_BYTES &&
      code.some((byte, at) => byte === OPCODE.popRsp && code[at - 1] !== 0x41);
    return loadsFrame || (popsRsp && !elf.callFrames().functionAt(address))
      ? [{ start: address, end: address + size }]
      : [];
  });
}

/** Machine code in an array, which the program makes executable with mprotect. */
function codeInData(elf: ElfFile): Extent[] {
  if (!elf.imports.includes('mprotect')) return [];
  return elf.symbols.flatMap(({ address: start, size, kind }) => {
    const head = kind === 'object' && start % PAGE_BYTES === 0 ? elf.bytesAt(start, Math.min(size, 64)) : undefined;
    return head?.some((_, at) => mayWrite(head, at, RSP)) ? [{ start, end: start + size }] : [];
  });
}

/** With link-time addresses. */
export function findOwnSwitches(elf: ElfFile): StackSwitch[] {
  const candidates = new Map([...indirectCandidates(elf), ...codeInData(elf)].map((extent) => [extent.start, extent]));
  for (const { type, executable, address: base, fileSize } of elf.segments) {
    const bytes = type === PT_LOAD && executable && elf.bytesAt(base, fileSize);
    const code = bytes ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length) : Buffer.alloc(0);
    let lastArray = -Infinity;
    for (let at = 0; at < code.length; at++) {
      if (((code[at] ?? 0) & 0xf8) !== REX_W) continue;
      // It takes one array to learn where rsp is, and a second to move it.
      const isSecondArray = mayAllocate(code, at) && at - lastArray < ARRAYS_APART_BYTES;
      if (mayAllocate(code, at)) lastArray = at;
      const extent =
        (isSecondArray || mayWrite(code, at, RSP)) &&
        elf.isCode(base + at) &&
        functionAround(elf, code, base, base + at);
      if (extent) candidates.set(extent.start, extent);
    }
  }
  return [...candidates.values()].flatMap((extent) => findStackSwitches(decodeFunction(elf, extent)));
}
