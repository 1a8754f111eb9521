// The DWARF operations that give a value on the stack a type, and arithmetic on those that are floats.
import type { Cursor } from '../cursor.js';
import { AT } from '../dwarf/constants.js';
import type { Unit } from '../dwarf/unit.js';
import type { Machine } from '../unwind/evaluate.js';

const OP = { constType: 0xa4, regvalType: 0xa5, derefType: 0xa6, convert: 0xa8 };
/** Before DWARF 5, gcc has the same operations under other numbers. */
const GNU_OPS: Record<number, number> = { 244: OP.constType, 245: OP.regvalType, 246: OP.derefType, 247: OP.convert };
const ENCODING = { float: 4, signed: 5, signedChar: 6 };
const UNARY = new Map<number, (a: number) => number>([
  [0x19, Math.abs],
  [0x1f, (a) => -a],
]);
const BINARY = new Map<number, (a: number, b: number) => number>([
  [0x1b, (a, b) => a / b],
  [0x1c, (a, b) => a - b],
  [0x1e, (a, b) => a * b],
  [0x22, (a, b) => a + b],
]);
/** dup to xor, and the comparisons: they would take a float's bits for an integer. */
const usesOperand = (opcode: number) => opcode >= 0x12 && opcode <= 0x2e;

interface BaseType {
  bits: number;
  encoding?: number;
}

const scratch = new DataView(new ArrayBuffer(8));

function toFloat({ bits }: BaseType, pattern: bigint): number {
  scratch.setBigUint64(0, BigInt.asUintN(64, pattern), true);
  return bits === 32 ? scratch.getFloat32(0, true) : scratch.getFloat64(0, true);
}

function toPattern({ bits }: BaseType, float: number): bigint {
  if (bits === 32) scratch.setFloat32(0, float, true);
  else scratch.setFloat64(0, float, true);
  return scratch.getBigUint64(0, true);
}

export class TypedOperations {
  /** The types of the stack's entries that are floats, which are kept as their bit patterns. */
  private readonly floats: (BaseType | undefined)[] = [];

  constructor(
    private readonly unit: Unit,
    private readonly machine: Machine,
  ) {}

  /** Must see every operation. Returns whether it has carried this one out. */
  execute(written: number, code: Cursor, stack: bigint[]): boolean {
    const opcode = GNU_OPS[written] ?? written;
    this.floats.length = stack.length;
    const float = this.floats.at(-1);
    const pop = () => stack.pop() ?? code.fail('holds an expression that cannot be evaluated');
    const push = (pattern: bigint, type: BaseType) => this.push(stack, pattern, type);
    if (opcode === OP.regvalType) push(this.machine.register(code.uleb()), this.readType(code));
    else if (opcode === OP.derefType) push(this.machine.word(pop(), code.u8()), this.readType(code));
    else if (opcode === OP.constType) {
      const type = this.readType(code);
      push(
        code.take(code.u8()).reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n),
        type,
      );
    } else if (opcode === OP.convert) {
      const type = this.readType(code);
      const value = float ? toFloat(float, pop()) : pop();
      if (type.encoding === ENCODING.float) push(toPattern(type, Number(value)), type);
      else push(typeof value === 'bigint' ? value : BigInt(Number.isFinite(value) ? Math.trunc(value) : 0), type);
    } else if (float && usesOperand(opcode)) {
      const right = toFloat(float, pop());
      const result = UNARY.get(opcode)?.(right) ?? BINARY.get(opcode)?.(toFloat(float, pop()), right);
      push(toPattern(float, result ?? code.fail('holds an operation on floats that is not supported')), float);
    } else return false;
    return true;
  }

  private push(stack: bigint[], pattern: bigint, type: BaseType): void {
    const isSigned = type.encoding === ENCODING.signed || type.encoding === ENCODING.signedChar;
    this.floats[stack.length] = type.encoding === ENCODING.float ? type : undefined;
    stack.push(BigInt.asIntN(64, (isSigned ? BigInt.asIntN : BigInt.asUintN)(type.bits, pattern)));
  }

  private readType(code: Cursor): BaseType {
    const offset = code.uleb();
    if (offset === 0) return { bits: 64 };
    const entry = this.unit.entryAt(this.unit.start + offset);
    const bits = entry.number(AT.bitSize) ?? 8 * (entry.number(AT.byteSize) ?? 8);
    if (!(bits > 0 && bits <= 64)) code.fail('holds a value that is wider than a register');
    return { bits, encoding: entry.number(AT.encoding) };
  }
}
