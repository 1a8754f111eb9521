// After a system call its result has replaced its number in rax, and QEMU keeps no copy. This follows the number back
// through the instructions before the call, to a constant or to a place that still holds it.
import { decodeSimple, type Operand, R11, RAX, RCX, RSP, type SimpleInstruction } from './simple-instruction.js';

const LOOK_BACK_BYTES = 64;
const MAX_SYSCALL_NUMBER = 512;
const CALL = { opcode: 0xe8, bytes: 5 };
/** The `syscall` instruction itself overwrites these. */
const CLOBBERED: Operand[] = [RAX, RCX, R11].map((register) => ({ register }));

export type NumberSource = Operand | { constant: number };
export type CodeAt = (address: number, length: number) => Uint8Array | undefined;

export const isSyscallNumber = (value: number): boolean => value >= 0 && value < MAX_SYSCALL_NUMBER;

const keyOf = (operand: Operand) => ('register' in operand ? `register ${operand.register}` : `stack ${operand.stack}`);

/**
 * Each way to read the bytes before `end` as simple instructions, longest first. Machine code cannot be read
 * backwards, but a reading that starts within an instruction soon falls into step, so the longest is the most certain.
 */
function readingsBefore(codeAt: CodeAt, end: number): SimpleInstruction[][] {
  const code = Buffer.from(codeAt(end - LOOK_BACK_BYTES, LOOK_BACK_BYTES) ?? []);
  const readings = new Map<number, SimpleInstruction[]>([[code.length, []]]);
  for (let start = code.length - 1; start >= 0; start--) {
    const instruction = decodeSimple(code, start);
    const rest = instruction && readings.get(start + instruction.length);
    if (rest) readings.set(start, [instruction, ...rest]);
  }
  return [...readings.values()].reverse();
}

function trace(instructions: SimpleInstruction[]): NumberSource | undefined {
  const overwritten = new Set(CLOBBERED.map(keyOf));
  let wanted = keyOf({ register: RAX });
  /** How far rsp has gone down since the instruction. NaN once it has changed by more than pushes. */
  let pushed = 0;
  const now = (operand: Operand) => ('stack' in operand ? { stack: operand.stack + pushed } : operand);
  for (const { writes, copies, pushes } of instructions.toReversed()) {
    if (pushes) pushed += 8;
    if (!writes) continue;
    const target = keyOf(now(writes));
    if (target === keyOf({ register: RSP })) pushed = Number.NaN;
    overwritten.add(target);
    if (target !== wanted) continue;
    if (!copies || ('stack' in copies && Number.isNaN(pushed))) return undefined;
    if ('constant' in copies) return isSyscallNumber(copies.constant) ? copies : undefined;
    wanted = keyOf(now(copies));
    if (!overwritten.has(wanted)) return now(copies);
  }
  return undefined;
}

/** Where the number is of the `syscall` instruction at `address`, which has just been executed. */
export function findSyscallNumber(codeAt: CodeAt, address: number): NumberSource | undefined {
  return readingsBefore(codeAt, address).map(trace).find(Boolean);
}

/**
 * The same for a function without a frame that is given the number as an argument, such as the C library's `syscall`.
 * `symbolStart` is where the function starts, if it has a symbol.
 */
export function findSyscallNumberInCaller(
  codeAt: CodeAt,
  address: number,
  returnAddress: number,
  symbolStart?: number,
): NumberSource | undefined {
  const call = Buffer.from(codeAt(returnAddress - CALL.bytes, CALL.bytes) ?? []);
  if (call[0] !== CALL.opcode) return undefined;
  const starts = [returnAddress + call.readInt32LE(1), symbolStart];
  const body = readingsBefore(codeAt, address).find((reading) =>
    starts.includes(reading.reduce((start, { length }) => start - length, address)),
  );
  if (!body) return undefined;
  return readingsBefore(codeAt, returnAddress - CALL.bytes)
    .map((caller) => trace([...caller, { length: CALL.bytes, pushes: true }, ...body]))
    .find(Boolean);
}
