import { Cursor } from '../cursor.js';

export interface Machine {
  register(number: number): bigint;
  word(address: bigint, size?: number): bigint;
  /** Is offered each operation first, and returns whether it has carried it out. */
  extension?(opcode: number, code: Cursor, stack: bigint[]): boolean;
}

/** Expressions can branch backwards. */
const MOST_STEPS = 1000;

const OP = {
  deref: 0x06,
  const1u: 0x08,
  const8s: 0x0f,
  constu: 0x10,
  consts: 0x11,
  dup: 0x12,
  drop: 0x13,
  over: 0x14,
  pick: 0x15,
  swap: 0x16,
  rot: 0x17,
  plusUconst: 0x23,
  branch: 0x28,
  skip: 0x2f,
  lit0: 0x30,
  breg0: 0x70,
  bregx: 0x92,
  derefSize: 0x94,
  nop: 0x96,
};

const unsigned = (value: bigint) => BigInt.asUintN(64, value);
const shiftCount = (value: bigint) => (value < 0n || value > 64n ? 64n : value);

/** Operands arrive signed. */
const UNARY = new Map<number, (a: bigint) => bigint>([
  [0x19, (a) => (a < 0n ? -a : a)],
  [0x1f, (a) => -a],
  [0x20, (a) => ~a],
]);
const BINARY = new Map<number, (a: bigint, b: bigint) => bigint | boolean | undefined>([
  [0x1a, (a, b) => a & b],
  [0x1b, (a, b) => (b === 0n ? undefined : a / b)],
  [0x1c, (a, b) => a - b],
  [0x1d, (a, b) => (b === 0n ? undefined : unsigned(a) % unsigned(b))],
  [0x1e, (a, b) => a * b],
  [0x21, (a, b) => a | b],
  [0x22, (a, b) => a + b],
  [0x24, (a, b) => a << shiftCount(b)],
  [0x25, (a, b) => unsigned(a) >> shiftCount(b)],
  [0x26, (a, b) => a >> shiftCount(b)],
  [0x27, (a, b) => a ^ b],
  [0x29, (a, b) => a === b],
  [0x2a, (a, b) => a >= b],
  [0x2b, (a, b) => a > b],
  [0x2c, (a, b) => a <= b],
  [0x2d, (a, b) => a < b],
  [0x2e, (a, b) => a !== b],
]);

function fixedConstant(code: Cursor, opcode: number): bigint {
  const size = 1 << ((opcode - OP.const1u) >> 1);
  const value = size === 8 ? code.u64() : BigInt(code.uint(size));
  return opcode & 1 ? BigInt.asIntN(size * 8, value) : value;
}

/** Runs a DWARF expression, and leaves its results on the stack. */
export function execute(expression: Cursor, machine: Machine, stack: bigint[]): void {
  let code = expression.copy();
  const fail = () => code.fail('holds an expression that cannot be evaluated');
  const pop = () => stack.pop() ?? fail();
  const peek = (depth: number) => stack.at(-1 - depth) ?? fail();
  const push = (value: bigint) => stack.push(BigInt.asIntN(64, value));
  for (let steps = 0; !code.done; steps++) {
    if (steps > MOST_STEPS) fail();
    const opcode = code.u8();
    if (machine.extension?.(opcode, code, stack)) continue;
    const unary = UNARY.get(opcode);
    const binary = BINARY.get(opcode);
    if (unary) push(unary(pop()));
    else if (binary) {
      const right = pop();
      push(BigInt(binary(pop(), right) ?? fail()));
    } else if (opcode >= OP.lit0 && opcode < OP.lit0 + 32) push(BigInt(opcode - OP.lit0));
    else if (opcode >= OP.breg0 && opcode < OP.breg0 + 32)
      push(machine.register(opcode - OP.breg0) + code.bigLeb(true));
    else if (opcode === OP.bregx) push(machine.register(code.uleb()) + code.bigLeb(true));
    else if (opcode >= OP.const1u && opcode <= OP.const8s) push(fixedConstant(code, opcode));
    else if (opcode === OP.constu || opcode === OP.consts) push(code.bigLeb(opcode === OP.consts));
    else if (opcode === OP.plusUconst) push(pop() + code.bigLeb(false));
    else if (opcode === OP.deref) push(machine.word(unsigned(pop())));
    else if (opcode === OP.derefSize) {
      const size = code.u8();
      push(BigInt.asUintN(size * 8, machine.word(unsigned(pop()), size)));
    } else if (opcode === OP.dup) push(peek(0));
    else if (opcode === OP.over) push(peek(1));
    else if (opcode === OP.pick) push(peek(code.u8()));
    else if (opcode === OP.drop) pop();
    else if (opcode === OP.swap) stack.push(pop(), pop());
    else if (opcode === OP.rot) stack.splice(-3, 3, peek(0), peek(2), peek(1));
    else if (opcode === OP.skip || opcode === OP.branch) {
      const distance = code.int(2);
      if (opcode === OP.skip || pop() !== 0n) code = new Cursor(code.region, code.position + distance, code.end);
    } else if (opcode !== OP.nop) fail();
  }
}

/** The number that an expression computes. */
export function evaluate(expression: Cursor, machine: Machine, initial?: bigint): bigint {
  const stack = initial === undefined ? [] : [initial];
  execute(expression, machine, stack);
  return unsigned(stack.pop() ?? expression.fail('holds an expression without a result'));
}
