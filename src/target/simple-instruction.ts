// Decodes the plain x86-64 instructions with which compilers set up a call. The full disassembler cannot be used for
// this, because it is a package of its own that the remote agent does not have.

/** A general register by its number in the encoding, or the memory at an offset from rsp. */
export type Operand = { register: number } | { stack: number };

export interface SimpleInstruction {
  length: number;
  /** Absent if it writes only flags or memory that is not named by rsp. */
  writes?: Operand;
  /** What `writes` gets, if the instruction only copies a whole value. */
  copies?: Operand | { constant: number };
  pushes?: boolean;
}

export const REGISTER_NAMES = 'rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15'.split(' ');
export const [RAX, RCX, RSP, R11] = [0, 1, 4, 11];

const REX = { wide: 8, reg: 4, index: 2, base: 1 };
const CMP = 7;

interface ModRm {
  end: number;
  /** The three bits that are a register, or else part of the opcode. */
  digit: number;
  reg: Operand;
  rm: Operand | undefined;
}

function readModRm(code: Buffer, at: number, rex: number): ModRm {
  const byte = code.readUInt8(at);
  const [mode, digit, low] = [byte >> 6, (byte >> 3) & 7, byte & 7];
  const reg = { register: digit + (rex & REX.reg ? 8 : 0) };
  if (mode === 3) return { end: at + 1, digit, reg, rm: { register: low + (rex & REX.base ? 8 : 0) } };
  const sib = low === RSP ? code.readUInt8(at + 1) : undefined;
  const start = at + (sib === undefined ? 1 : 2);
  const isAbsolute = mode === 0 && ((sib ?? low) & 7) === 5;
  const size = mode === 1 ? 1 : mode === 2 || isAbsolute ? 4 : 0;
  const isFromRsp = sib === 0x24 && !(rex & (REX.base | REX.index));
  const rm = isFromRsp ? { stack: size ? code.readIntLE(start, size) : 0 } : undefined;
  return { end: start + size, digit, reg, rm };
}

type Decoded = Omit<SimpleInstruction, 'length'> & { end: number };

function decodeTwoByte(code: Buffer, at: number, rex: number): Decoded | undefined {
  const opcode = code.readUInt8(at);
  // The conditional jumps count as not taken.
  if (opcode >> 4 === 8) return { end: at + 5 };
  const { end, reg, rm } = readModRm(code, at + 1, rex);
  // nop and endbr64.
  if (opcode === 0x1e || opcode === 0x1f) return { end };
  // cmov, movzx and movsx.
  if (opcode >> 4 === 4 || [0xb6, 0xb7, 0xbe, 0xbf].includes(opcode)) return { end, writes: reg };
  // setcc.
  return opcode >> 4 === 9 ? { end, writes: rm } : undefined;
}

function decodeWithModRm(opcode: number, code: Buffer, at: number, rex: number): Decoded | undefined {
  const { end, digit, reg, rm } = readModRm(code, at, rex);
  if (opcode < 0x40 && (opcode & 7) < 4) {
    // add, or, adc, sbb, and, sub, xor and cmp.
    const isZeroing = (opcode === 0x31 || opcode === 0x33) && JSON.stringify(reg) === JSON.stringify(rm);
    if (isZeroing) return { end, writes: reg, copies: { constant: 0 } };
    return opcode >> 3 === CMP ? { end } : { end, writes: opcode & 2 ? reg : rm };
  }
  switch (opcode) {
    case 0x89:
      return { end, writes: rm, copies: reg };
    case 0x63:
    case 0x8b:
      return { end, writes: reg, copies: rm };
    case 0xc7:
      return { end: end + 4, writes: rm, copies: { constant: code.readInt32LE(end) } };
    case 0x8d:
      return { end, writes: reg };
    case 0x84:
    case 0x85:
      return { end };
    case 0x80:
    case 0x81:
    case 0x83:
      return { end: end + (opcode === 0x81 ? 4 : 1), writes: digit === CMP ? undefined : rm };
    case 0xc1:
    case 0xc6:
      return { end: end + 1, writes: rm };
    case 0xf6:
    case 0xf7:
      // test, not and neg. The others multiply and divide.
      if (digit === 0) return { end: end + (opcode === 0xf7 ? 4 : 1) };
      return digit === 2 || digit === 3 ? { end, writes: rm } : undefined;
    default:
      return undefined;
  }
}

function decode(code: Buffer, start: number): Decoded | undefined {
  let at = start;
  // The prefixes of endbr64 and of thread-local storage.
  if (code[at] === 0xf3 || code[at] === 0x64) at++;
  const rex = code.readUInt8(at) >> 4 === 4 ? code.readUInt8(at++) : 0;
  const opcode = code.readUInt8(at++);
  if (opcode === 0x0f) return decodeTwoByte(code, at, rex);
  if (opcode === 0x90 && !rex) return { end: at };
  if (opcode >> 4 === 7) return { end: at + 1 };
  if (opcode >> 3 === 0x50 >> 3) return { end: at, pushes: true };
  if (opcode === 0x6a) return { end: at + 1, pushes: true };
  if (opcode >> 3 === 0xb8 >> 3) {
    const writes = { register: (opcode & 7) + (rex & REX.base ? 8 : 0) };
    return { end: at + (rex & REX.wide ? 8 : 4), writes, copies: { constant: code.readUInt32LE(at) } };
  }
  return decodeWithModRm(opcode, code, at, rex);
}

/** Undefined for any other instruction, and for one that does not fit in `code`. */
export function decodeSimple(code: Buffer, start: number): SimpleInstruction | undefined {
  try {
    const decoded = decode(code, start);
    return decoded && decoded.end <= code.length ? { ...decoded, length: decoded.end - start } : undefined;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
