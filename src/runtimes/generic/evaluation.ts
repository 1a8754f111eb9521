// Works out what instructions would do to the registers and memory of a stopped guest, without running them there.
// It knows those with which compilers fetch a pointer. Whatever another one writes becomes unknown.
import type { Instruction } from 'iced-x86';
import type { Cpu } from '../../target/cpu.js';
import type { Memory } from '../../target/memory.js';
import { disassembler } from '../../trace/disassembly.js';
import { CLOBBERED_BY_CALLS, wholeRegister } from './instructions.js';

/** Undefined where it is not known. */
type Value = bigint | undefined;

/** Pointers that lead to each other often lie together, and each read is a round trip. */
const BLOCK_BYTES = 256;

const ARITHMETIC: Record<string, (left: bigint, right: bigint) => bigint> = {
  Add: (left, right) => left + right,
  Sub: (left, right) => left - right,
  Imul: (left, right) => left * right,
  And: (left, right) => left & right,
  Or: (left, right) => left | right,
  Xor: (left, right) => left ^ right,
  Shl: (left, right) => left << (right & 63n),
  Shr: (left, right) => left >> (right & 63n),
};

const unsigned = (bytes: number, value: Value) => (value === undefined ? value : BigInt.asUintN(8 * bytes, value));
const signed = (bytes: number, value: Value) => (value === undefined ? value : BigInt.asIntN(8 * bytes, value));
const combine = (left: Value, right: Value, operation = ARITHMETIC.Add) =>
  left === undefined || right === undefined ? undefined : operation?.(left, right);

export class Evaluation {
  private constructor(
    private readonly memory: Memory,
    private readonly registers: Map<string, Value>,
    /** The bytes that have been written, which the guest's memory does not have. */
    private readonly written: Map<number, Value>,
  ) {}

  static from(cpu: Partial<Cpu>, memory: Memory): Evaluation {
    return new Evaluation(memory, new Map(Object.entries(cpu)), new Map());
  }

  copy(): Evaluation {
    return new Evaluation(this.memory, new Map(this.registers), new Map(this.written));
  }

  /** A call has been passed over, and may have changed what the ABI lets it. */
  skipCall(): void {
    for (const name of CLOBBERED_BY_CALLS) this.registers.delete(name);
  }

  /** Returns the new rsp. */
  moveStack(bytes: number): Value {
    const rsp = combine(this.registers.get('rsp'), BigInt(bytes));
    this.registers.set('rsp', rsp);
    return rsp;
  }

  async operand(instruction: Instruction, index: number): Promise<Value> {
    const { OpKind } = disassembler();
    const [kind, bytes] = [instruction.opKind(index), sizeOf(instruction, index)];
    if (kind === OpKind.Register)
      return unsigned(bytes, this.registers.get(wholeRegister(instruction.opRegister(index))));
    if (kind === OpKind.Memory) return this.load(this.addressIn(instruction), bytes);
    return OpKind[kind]?.startsWith('Immediate') ? instruction.immediate(index) : undefined;
  }

  /** For an instruction that goes on to the next. */
  async execute(instruction: Instruction): Promise<void> {
    const { registers } = this;
    const { opCount } = instruction;
    const mnemonic = disassembler().Mnemonic[instruction.mnemonic] ?? '';
    const operand = (index: number) => this.operand(instruction, index);
    switch (mnemonic) {
      case 'Cmp':
      case 'Test':
      case 'Nop':
        return;
      case 'Mov':
      case 'Movzx':
        return this.assign(instruction, await operand(1));
      case 'Movsx':
      case 'Movsxd':
        return this.assign(instruction, signed(sizeOf(instruction, 1), await operand(1)));
      case 'Cdqe':
        return void registers.set('rax', unsigned(8, signed(4, registers.get('rax'))));
      case 'Lea':
        return this.assign(instruction, this.addressIn(instruction));
      case 'Push': {
        const value = await operand(0);
        return this.store(this.moveStack(-8), 8, value);
      }
      case 'Pop':
        return this.assign(instruction, await this.pop());
      case 'Leave':
        registers.set('rsp', registers.get('rbp'));
        return void registers.set('rbp', await this.pop());
    }
    if (opCount === 0) return;
    const operation = opCount > 1 ? ARITHMETIC[mnemonic] : undefined;
    this.assign(instruction, operation && combine(await operand(opCount - 2), await operand(opCount - 1), operation));
  }

  private async pop(): Promise<Value> {
    const value = await this.load(this.registers.get('rsp'), 8);
    this.moveStack(8);
    return value;
  }

  private assign(instruction: Instruction, value: Value): void {
    const { OpKind, RegisterExt } = disassembler();
    const bytes = sizeOf(instruction, 0);
    if (instruction.op0Kind === OpKind.Memory) this.store(this.addressIn(instruction), bytes, value);
    if (instruction.op0Kind !== OpKind.Register || !RegisterExt.isGPR(instruction.op0Register)) return;
    this.registers.set(wholeRegister(instruction.op0Register), bytes >= 4 ? unsigned(bytes, value) : undefined);
  }

  private addressIn(instruction: Instruction): Value {
    const { Register } = disassembler();
    if (instruction.isIpRelMemoryOperand) return instruction.ipRelMemoryAddress;
    // The base of fs is not among the registers that are kept here.
    if (instruction.segmentPrefix === Register.FS) return undefined;
    const read = (register: number) => (register === Register.None ? 0n : this.registers.get(wholeRegister(register)));
    const offset = combine(read(instruction.memoryIndex), BigInt(instruction.memoryIndexScale), ARITHMETIC.Imul);
    return unsigned(8, combine(combine(read(instruction.memoryBase), offset), instruction.memoryDisplacement));
  }

  private store(address: Value, bytes: number, value: Value): void {
    for (let at = 0; address !== undefined && at < bytes; at++)
      this.written.set(Number(address) + at, unsigned(1, combine(value, BigInt(8 * at), ARITHMETIC.Shr)));
  }

  private async load(address: Value, bytes: number): Promise<Value> {
    if (address === undefined || address > Number.MAX_SAFE_INTEGER || bytes > 8) return undefined;
    let value = 0n;
    for (let at = Number(address) + bytes - 1; at >= address; at--) {
      const offset = at % BLOCK_BYTES;
      const byte = this.written.has(at)
        ? this.written.get(at)
        : (await this.memory.read(at - offset, BLOCK_BYTES))?.[offset];
      if (byte === undefined) return undefined;
      value = (value << 8n) | BigInt(byte);
    }
    return value;
  }
}

function sizeOf(instruction: Instruction, index: number): number {
  const { MemorySizeExt, OpKind, RegisterExt } = disassembler();
  const kind = instruction.opKind(index);
  if (kind === OpKind.Register) return RegisterExt.size(instruction.opRegister(index));
  return kind === OpKind.Memory ? MemorySizeExt.size(instruction.memorySize) : 8;
}
