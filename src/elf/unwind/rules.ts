import type { Cursor } from '../cursor.js';
import type { Description } from './records.js';

/** The general registers and the return address, in DWARF's numbering. No rule depends on any other. */
export const REGISTER_COUNT = 17;
const DEEPEST_STATE = 256;

/** How to get a caller's register. With `isSaved` the result is where it is stored, and otherwise its value. */
export type Rule =
  | { kind: 'undefined' }
  | { kind: 'register'; register: number }
  | { kind: 'offset'; offset: number; isSaved: boolean }
  | { kind: 'expression'; expression: Cursor; isSaved: boolean };

interface State {
  /** The canonical frame address: the caller's stack pointer before its call. */
  cfa: { register: number; offset: number; expression?: Cursor };
  /** A register without a rule keeps its value. */
  registers: (Rule | undefined)[];
}

/** The rules that hold at one address. */
export interface RuleRow extends State {
  functionStart: number;
  returnRegister: number;
  isSignalFrame: boolean;
}

const CFA = {
  nop: 0x00,
  advance1: 0x02,
  advance2: 0x03,
  advance4: 0x04,
  offsetExtended: 0x05,
  restoreExtended: 0x06,
  undefined: 0x07,
  sameValue: 0x08,
  register: 0x09,
  rememberState: 0x0a,
  restoreState: 0x0b,
  define: 0x0c,
  defineRegister: 0x0d,
  defineOffset: 0x0e,
  defineExpression: 0x0f,
  expression: 0x10,
  offsetSigned: 0x11,
  defineSigned: 0x12,
  defineOffsetSigned: 0x13,
  valueOffset: 0x14,
  valueOffsetSigned: 0x15,
  valueExpression: 0x16,
  argumentsSize: 0x2e,
  // These three carry an operand in their low six bits.
  advance: 0x40,
  offset: 0x80,
  restore: 0xc0,
};

class Machine {
  state: State = { cfa: { register: 0, offset: 0 }, registers: [] };
  initial: State['registers'] = [];
  private readonly remembered: State[] = [];
  private location: number;

  constructor(private readonly description: Description) {
    this.location = description.low;
  }

  run(instructions: Cursor, pc: number): void {
    const code = instructions.copy();
    while (!code.done && this.location <= pc) {
      const byte = code.u8();
      this.execute(code, byte & 0xc0 || byte, byte & 0x3f);
    }
  }

  private set(register: number, rule: Rule | undefined): void {
    if (register < REGISTER_COUNT) this.state.registers[register] = rule;
  }

  private execute(code: Cursor, opcode: number, operand: number): void {
    const { codeAlignment, dataAlignment } = this.description.common;
    const { state } = this;
    const atOffset = (factor: number, isSaved: boolean): Rule => ({
      kind: 'offset',
      offset: factor * dataAlignment,
      isSaved,
    });
    switch (opcode) {
      case CFA.nop:
        break;
      case CFA.advance:
        this.location += operand * codeAlignment;
        break;
      case CFA.advance1:
      case CFA.advance2:
      case CFA.advance4:
        this.location += code.uint(1 << (opcode - CFA.advance1)) * codeAlignment;
        break;
      case CFA.offset:
        this.set(operand, atOffset(code.uleb(), true));
        break;
      case CFA.offsetExtended:
      case CFA.valueOffset:
        this.set(code.uleb(), atOffset(code.uleb(), opcode === CFA.offsetExtended));
        break;
      case CFA.offsetSigned:
      case CFA.valueOffsetSigned:
        this.set(code.uleb(), atOffset(code.sleb(), opcode === CFA.offsetSigned));
        break;
      case CFA.restore:
      case CFA.restoreExtended: {
        const register = opcode === CFA.restore ? operand : code.uleb();
        this.set(register, this.initial[register]);
        break;
      }
      case CFA.undefined:
        this.set(code.uleb(), { kind: 'undefined' });
        break;
      case CFA.sameValue:
        this.set(code.uleb(), undefined);
        break;
      case CFA.register:
        this.set(code.uleb(), { kind: 'register', register: code.uleb() });
        break;
      case CFA.expression:
      case CFA.valueExpression:
        this.set(code.uleb(), {
          kind: 'expression',
          expression: code.slice(code.uleb()),
          isSaved: opcode === CFA.expression,
        });
        break;
      case CFA.rememberState:
        if (this.remembered.length > DEEPEST_STATE) code.fail('remembers too many states');
        this.remembered.push({ cfa: state.cfa, registers: [...state.registers] });
        break;
      case CFA.restoreState:
        this.state = this.remembered.pop() ?? code.fail('restores a state that was not remembered');
        break;
      case CFA.define:
        state.cfa = { register: code.uleb(), offset: code.uleb() };
        break;
      case CFA.defineSigned:
        state.cfa = { register: code.uleb(), offset: code.sleb() * dataAlignment };
        break;
      case CFA.defineRegister:
        state.cfa = { register: code.uleb(), offset: state.cfa.offset };
        break;
      case CFA.defineOffset:
        state.cfa = { ...state.cfa, offset: code.uleb() };
        break;
      case CFA.defineOffsetSigned:
        state.cfa = { ...state.cfa, offset: code.sleb() * dataAlignment };
        break;
      case CFA.defineExpression:
        state.cfa = { ...state.cfa, expression: code.slice(code.uleb()) };
        break;
      case CFA.argumentsSize:
        code.uleb();
        break;
      default:
        code.fail('holds an unknown instruction');
    }
  }
}

export function ruleRowAt(description: Description, pc: number): RuleRow {
  const { instructions, returnRegister, isSignalFrame } = description.common;
  const machine = new Machine(description);
  machine.run(instructions, pc);
  machine.initial = [...machine.state.registers];
  machine.run(description.instructions, pc);
  return { ...machine.state, functionStart: description.low, returnRegister, isSignalFrame };
}
