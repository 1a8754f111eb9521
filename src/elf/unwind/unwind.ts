import { DamageError } from '../cursor.js';
import type { ElfFile } from '../file.js';
import { evaluate, type Machine } from './evaluate.js';
import { REGISTER_COUNT, type Rule, type RuleRow } from './rules.js';

const RSP = 7;
const RIP = 16;
const DEFAULT_LIMIT = 256;
const CALL_RELATIVE = 0xe8;
const CALL_THROUGH_GOT = 0x15ff;

interface Module {
  elf: ElfFile;
  bias: number;
}

export interface UnwindOptions {
  /** By DWARF number, where 16 is rip. Those that are not known may be left out. */
  registers: (bigint | undefined)[];
  moduleAt(address: number): Module | undefined;
  readWord(address: number): bigint | undefined;
  limit?: number;
}

export interface Frame {
  pc: number;
  /** The address to name the frame by: inside the call for a return address, and otherwise `pc`. */
  lookupPc: number;
  sp: number;
  /** True for the sigreturn trampoline. The frame after it is the one that the signal interrupted. */
  isSignalFrame: boolean;
  /** The stack address that `pc` was read from. */
  returnSlot?: number;
  /** Its caller lies in memory that could not be read. */
  isCutOff?: boolean;
  /** By DWARF number. Those that a call need not preserve are the callee's, unless it saved them. */
  registers?: readonly RegisterValue[];
}

export type UnwindStop =
  { kind: 'end' } | { kind: 'unreadable'; address: number } | { kind: 'no-info'; pc: number } | { kind: 'limit' };

export interface UnwindResult {
  frames: Frame[];
  stop: UnwindStop;
}

/** A saved register is read only if a rule needs it, so a walk asks for little memory. */
export type RegisterValue = bigint | { savedAt: bigint } | undefined;

/** Thrown to leave a walk. It is no Error, because a stack trace would cost more than the walk. */
class Stop {
  constructor(readonly reason?: UnwindStop) {}
}

/** The registers of one frame. */
class Registers implements Machine {
  constructor(
    readonly values: RegisterValue[],
    private readonly options: UnwindOptions,
  ) {}

  register(number: number): bigint {
    const value = this.values[number];
    if (value === undefined) throw new Stop();
    return typeof value === 'bigint' ? value : this.word(value.savedAt);
  }

  word(at: bigint): bigint {
    const address = Number(at);
    if (!Number.isSafeInteger(address)) throw new Stop();
    const word = this.options.readWord(address);
    if (word === undefined) throw new Stop({ kind: 'unreadable', address });
    return word;
  }

  ofCaller(row: RuleRow): Registers {
    const { register, offset, expression } = row.cfa;
    const cfa = expression ? evaluate(expression, this) : BigInt.asUintN(64, this.register(register) + BigInt(offset));
    const values: RegisterValue[] = [];
    for (let number = 0; number < REGISTER_COUNT; number++) {
      const rule = row.registers[number];
      values.push(rule ? this.apply(rule, cfa) : number === RSP ? cfa : this.values[number]);
    }
    values[RIP] = values[row.returnRegister];
    return new Registers(values, this.options);
  }

  private apply(rule: Rule, cfa: bigint): RegisterValue {
    if (rule.kind === 'undefined') return undefined;
    if (rule.kind === 'register') return this.values[rule.register];
    const result =
      rule.kind === 'offset' ? BigInt.asUintN(64, cfa + BigInt(rule.offset)) : evaluate(rule.expression, this, cfa);
    return rule.isSaved ? { savedAt: result } : result;
  }
}

interface Callee {
  elf: ElfFile;
  row: RuleRow;
}

/**
 * Whether a return address was put on the stack by hand, as the first byte of a function for a thread to end in.
 * A call that never returns also leaves one, when it is the last instruction before the next function.
 */
function isHandWrittenReturn(elf: ElfFile, address: number, callee: Callee): boolean {
  const start = elf.callFrames().rowAt(address)?.functionStart ?? elf.symbolAt(address)?.address;
  if (start !== address) return false;
  const before = elf.bytesAt(address - 6, 6);
  if (!before) return true;
  const call = new DataView(before.buffer, before.byteOffset, before.length);
  const isRelative = call.getUint8(1) === CALL_RELATIVE;
  if (callee.elf !== elf) return !isRelative && call.getUint16(0, true) !== CALL_THROUGH_GOT;
  return !isRelative || address + call.getInt32(2, true) !== callee.row.functionStart;
}

function walk(options: UnwindOptions, frames: Frame[]): UnwindStop {
  let registers = new Registers(options.registers, options);
  let callee: Callee | undefined;
  for (;;) {
    const pc = Number(registers.register(RIP));
    const sp = Number(registers.register(RSP));
    const returnsFrom = callee?.row.isSignalFrame ? undefined : callee;
    if (returnsFrom && pc === 0) return { kind: 'end' };
    if (frames.at(-1)?.pc === pc && frames.at(-1)?.sp === sp) return { kind: 'no-info', pc };
    if (frames.length >= (options.limit ?? DEFAULT_LIMIT)) return { kind: 'limit' };
    const frame: Frame = { pc, lookupPc: pc, sp, isSignalFrame: false, registers: registers.values };
    const source = registers.values[RIP];
    if (typeof source === 'object') frame.returnSlot = Number(source.savedAt);
    frames.push(frame);

    const module = options.moduleAt(pc);
    if (!module) return { kind: 'no-info', pc };
    const { elf, bias } = module;
    const row = elf.callFrames().rowAt(pc - bias - (returnsFrom ? 1 : 0));
    frame.isSignalFrame = row?.isSignalFrame ?? false;
    if (returnsFrom && !frame.isSignalFrame) {
      if (isHandWrittenReturn(elf, pc - bias, returnsFrom)) return { kind: 'end' };
      frame.lookupPc--;
    }
    if (!row) return { kind: 'no-info', pc };
    if (row.registers[row.returnRegister]?.kind === 'undefined') return { kind: 'end' };
    registers = registers.ofCaller(row);
    callee = { elf, row };
  }
}

/** Walks a stack by call-frame information alone: where there is none it stops, and never guesses. */
export function unwind(options: UnwindOptions): UnwindResult {
  const frames: Frame[] = [];
  try {
    return { frames, stop: walk(options, frames) };
  } catch (error) {
    if (!(error instanceof Stop || error instanceof DamageError)) throw error;
    const reason = error instanceof Stop ? error.reason : undefined;
    const last = frames.at(-1);
    if (last && reason?.kind === 'unreadable') last.isCutOff = true;
    return { frames, stop: reason ?? { kind: 'no-info', pc: frames.at(-1)?.pc ?? 0 } };
  }
}
