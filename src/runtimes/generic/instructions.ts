// A function's instructions, reduced to where control goes and which values are copied where.
import type { Instruction as Decoded } from 'iced-x86';
import { disassembler } from '../../trace/disassembly.js';

/** A 64-bit register such as `rax`, or memory at a fixed offset from one, such as `[rbp-24]`. */
export type Location = string;

export interface Instruction {
  address: number;
  next: number;
  /** `leave` is a return or a jump through a pointer, and `trap` never goes on. */
  flow: 'next' | 'branch' | 'jump' | 'call' | 'leave' | 'trap';
  /** Of a branch or a direct jump. */
  target?: number;
  /** Each location that it overwrites, and the one that the new value comes from, apart from an offset. */
  writes: { to: Location; from?: Location }[];
  /** It adds one location to another, or subtracts it. */
  sum?: { to: Location; term: Location; sign: 1 | -1 };
  /** It rounds rsp down, as a function does that needs an aligned frame. */
  alignsStack?: boolean;
}

/** Memory at any other address. */
export const ELSEWHERE: Location = '[?]';

export const CLOBBERED_BY_CALLS: Location[] = ['rax', 'rcx', 'rdx', 'rsi', 'rdi', 'r8', 'r9', 'r10', 'r11'];

/** The whole register that one of the disassembler's is a part of: `rax` for eax. */
export function wholeRegister(register: number): Location {
  const { Register, RegisterExt } = disassembler();
  return (Register[RegisterExt.fullRegister(register)] ?? '?').toLowerCase();
}

function reduce(decoded: Decoded): Instruction {
  const { FlowControl, Mnemonic, OpKind, Register } = disassembler();
  const operand = (index: number): Location | undefined => {
    if (index >= decoded.opCount) return undefined;
    if (decoded.opKind(index) === OpKind.Register) return wholeRegister(decoded.opRegister(index));
    if (decoded.opKind(index) !== OpKind.Memory) return undefined;
    const isFixed = decoded.memoryIndex === Register.None && !decoded.isIpRelMemoryOperand;
    return isFixed
      ? `[${wholeRegister(decoded.memoryBase)}+${BigInt.asIntN(64, decoded.memoryDisplacement)}]`
      : ELSEWHERE;
  };
  const flows: Record<number, Instruction['flow']> = {
    [FlowControl.ConditionalBranch]: 'branch',
    [FlowControl.UnconditionalBranch]: 'jump',
    [FlowControl.Call]: decoded.mnemonic === Mnemonic.Syscall ? 'next' : 'call',
    [FlowControl.IndirectCall]: 'call',
    [FlowControl.IndirectBranch]: 'leave',
    [FlowControl.Return]: 'leave',
    [FlowControl.Exception]: 'trap',
  };
  const flow = flows[decoded.flowControl] ?? 'next';
  const instruction: Instruction = { address: Number(decoded.ip), next: Number(decoded.nextIP), flow, writes: [] };
  if (flow === 'branch' || flow === 'jump') instruction.target = Number(decoded.nearBranchTarget);
  const [first, second] = [operand(0), operand(1)];
  if (decoded.mnemonic === Mnemonic.Leave) instruction.writes = [{ to: 'rsp', from: 'rbp' }, { to: 'rbp' }];
  if (flow !== 'next' || first === undefined) return instruction;
  switch (decoded.mnemonic) {
    case Mnemonic.Mov:
    case Mnemonic.Movq:
      return { ...instruction, writes: [{ to: first, from: second }] };
    case Mnemonic.Lea:
      return { ...instruction, writes: [{ to: first, from: wholeRegister(decoded.memoryBase) }] };
    case Mnemonic.Xchg:
      return {
        ...instruction,
        writes: [
          { to: first, from: second },
          { to: second ?? ELSEWHERE, from: first },
        ],
      };
    case Mnemonic.Add:
    case Mnemonic.Sub: {
      const sign = decoded.mnemonic === Mnemonic.Add ? 1 : -1;
      return second ? { ...instruction, sum: { to: first, term: second, sign } } : instruction;
    }
    case Mnemonic.Imul:
      return decoded.opCount === 3 ? { ...instruction, writes: [{ to: first, from: second }] } : instruction;
    case Mnemonic.And:
      return { ...instruction, alignsStack: first === 'rsp' };
    case Mnemonic.Pop:
    case Mnemonic.Xor:
    case Mnemonic.Movzx:
    case Mnemonic.Movsx:
    case Mnemonic.Movsxd:
      return { ...instruction, writes: [{ to: first }] };
    default:
      // Arithmetic leaves a pointer into the stack one, and the rest has nothing to do with pointers.
      return instruction;
  }
}

export function decodeInstructions(code: Uint8Array, address: number): Instruction[] {
  const { Decoder, DecoderOptions, Instruction: Empty } = disassembler();
  const decoder = new Decoder(64, code, DecoderOptions.None);
  const decoded = new Empty();
  decoder.ip = BigInt(address);
  const instructions: Instruction[] = [];
  while (decoder.canDecode) {
    decoder.decodeOut(decoded);
    instructions.push(reduce(decoded));
  }
  decoded.free();
  decoder.free();
  return instructions;
}
