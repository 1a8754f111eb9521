// Searches a module's code for switches of its own making. Decoding all of it would take too long, so bytes that look
// like a load of rsp pick out the functions that are decoded.
import { type ElfFile, PT_LOAD } from '../../elf/index.js';
import { PAGE_BYTES } from '../../gdb/client.js';
import { innerEntries } from './inner-entries.js';
import { decodeFunction, type Extent, routineAround, UNNAMED_ROUTINE_BYTES } from './routines.js';
import { findStackSwitches, type StackSwitch } from './stack-loads.js';

const [RSP, RBP] = [4, 5];
/** The prefix of a 64-bit instruction. Its low three bits extend the registers' numbers. */
const REX_W = 0x48;
const ARRAYS_APART_BYTES = 256;
const OPCODE = {
  addTo: 0x01,
  addFrom: 0x03,
  sub: 0x29,
  xchg: 0x87,
  store: 0x89,
  load: 0x8b,
  lea: 0x8d,
  leave: 0xc9,
  popRsp: 0x5c,
};
const FRAME_SETUP = Buffer.from([0x55, 0x48, 0x89, 0xe5]);
/** Parts of libc and libgcc in a static program, and the cold half of a function, whose frame was set up elsewhere. */
const NO_SWITCH = /^(?:_Unwind_|_*(?:sig)?longjmp|__libc_|_dl_|__start_context|_*(?:set|swap)context|_*clone)|\.cold\b/;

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

/** Whether the three bytes at `at` can add a variable to rsp. */
function mayShift(code: Uint8Array, at: number): boolean {
  const [rex = 0, opcode, modrm = 0] = [code[at], code[at + 1], code[at + 2]];
  if (opcode === OPCODE.addTo) return (rex & 0xfb) === REX_W && (modrm & 0xc7) === 0xc0 + RSP;
  return opcode === OPCODE.addFrom && (rex & 0xfc) === REX_W && ((modrm >> 3) & 7) === RSP;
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
      if (!(isSecondArray || mayWrite(code, at, RSP) || mayShift(code, at)) || !elf.isCode(base + at)) continue;
      const extent = !NO_SWITCH.test(elf.symbolAt(base + at)?.name ?? '') && routineAround(elf, code, base, base + at);
      if (extent) candidates.set(extent.start, extent);
    }
  }
  return [...candidates.values()].flatMap((extent) => {
    const instructions = decodeFunction(elf, extent);
    return findStackSwitches(instructions).flatMap((each) => [...innerEntries(elf, instructions, each), each]);
  });
}
