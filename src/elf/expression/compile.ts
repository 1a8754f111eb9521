// Checks an expression against the program's types, and works out how to find its value.
import { posix } from 'node:path';
import type { DebugInfo } from '../dwarf/debug-info.js';
import type { Variable } from '../dwarf/variables.js';
import type { Type } from '../type.js';
import { findMember, memberOf, type ReadMemory, UNREADABLE, type Value } from '../value.js';
import { INT, isInteger, isScalar, LONG, operationFor, scalarValue } from './arithmetic.js';
import { addressOf, computed, constant, decayed, indexed, type Operand, pointee, shifted } from './operands.js';
import { expressionError, type Node, parse } from './parse.js';
import { suggest } from './suggest.js';
import { DOUBLE, typeNamed } from './type-names.js';

type Preference = (variable: Variable) => boolean;

/** Where the module's thread-local variables lie now, if they have been set up. */
type ThreadLocalBlock = () => Promise<number | undefined>;

/** The variables of a frame, and its registers under names such as `$rsp`. They hide globals. */
export type Locals = ReadonlyMap<string, Value>;

/** Something in memory that globals lead to. */
export interface Expression {
  text: string;
  type: Type;
  /** The link-time address, where no memory has to be read to know it. */
  fixedAddress?: number;
  /** The run-time address. Undefined behind a null or unreadable pointer, or an index outside its array. */
  locate(read: ReadMemory, bias: number): Promise<number | undefined>;
}

/** Where libstdc++ keeps the pointer of a shared_ptr and of a vector. */
const INNER_POINTERS = [['_M_ptr'], ['_M_impl', '_M_start']];
const MOST_LISTED = 12;

/** `a.b.c`, which is a variable of its own where an optimiser has split `a` up. */
function dottedName(node: Node): string | undefined {
  if (node.kind === 'variable') return node.file === undefined ? node.name : undefined;
  if (node.kind !== 'member') return undefined;
  const outer = dottedName(node.of);
  return outer && `${outer}.${node.name}`;
}

function listed(names: string[]): string {
  return names.slice(0, MOST_LISTED).join(', ') + (names.length > MOST_LISTED ? ', …' : '.');
}

function didYouMean(name: string, candidates: string[], listing: string, shown = candidates): string {
  const likely = suggest(name, candidates);
  if (likely.length > 0) return `Did you mean ${likely.join(' or ')}?`;
  return shown.length > 0 ? `${listing} ${listed(shown)}` : `${listing} none.`;
}

class Compiler {
  constructor(
    private readonly debug: DebugInfo,
    private readonly text: string,
    private readonly prefers: Preference,
    private readonly locals?: Locals,
    private readonly threadLocalBlock?: ThreadLocalBlock,
  ) {}

  whole(): Operand {
    const node = parse(this.text, (name) => typeNamed(this.debug, name));
    const operand = this.operand(node);
    if (this.locals || !operand.isComputed) return operand;
    if (node.kind !== 'member')
      this.fail(node, 'This is computed, and has no address', 'Name a variable or a part of one.');
    return this.fail(node, `${node.name} is a bit field, which has no address`, 'Name the struct that holds it.');
  }

  private operand(node: Node): Operand {
    const operand = this.operate(node);
    const { type } = operand;
    return type.kind === 'pointer' && type.isReference ? pointee(operand, type) : operand;
  }

  private fail(node: Node, problem: string, cure: string): never {
    throw expressionError(this.text, node.at, problem, cure);
  }

  private operate(node: Node): Operand {
    switch (node.kind) {
      case 'variable':
        return this.named(node, node.name, node.file);
      case 'member': {
        const name = dottedName(node);
        const isSplitOff =
          name !== undefined && !this.locals?.has(name.split('.')[0] ?? '') && this.debug.variable(name);
        return isSplitOff ? this.named(node, name) : this.member(node, this.operand(node.of), node.name);
      }
      case 'dereference':
        return this.firstElement(node, this.operand(node.of));
      case 'index':
        return this.element(node, this.operand(node.of), node.index);
      case 'address':
        return addressOf(this.operand(node.of));
      case 'sizeof':
        return constant(scalarValue(LONG, BigInt(this.operand(node.of).type.size)));
      case 'number': {
        const { value } = node;
        return constant(scalarValue(typeof value === 'number' ? DOUBLE : value < 2 ** 31 ? INT : LONG, value));
      }
      case 'cast': {
        const operand = decayed(this.operand(node.of));
        if (isScalar(operand.type) && isScalar(node.type)) return computed(node.type, [operand], (scalar) => scalar);
        return this.fail(node, `${operand.type.name} cannot be cast to ${node.type.name}`, 'Cast its address instead.');
      }
      case 'binary': {
        const left = decayed(this.operand(node.left));
        const right = this.enumerator(node.right, left.type) ?? decayed(this.operand(node.right));
        const operation = operationFor(node.operator, left.type, right.type);
        if (operation) return computed(operation.type, [left, right], operation.apply);
        const problem = `${node.operator} does not apply to ${left.type.name} and ${right.type.name}`;
        return this.fail(node, problem, 'Pick a member, or cast one side.');
      }
    }
  }

  /** The constant in `state == READY`, which is looked for in the type of the left side. */
  private enumerator(node: Node, type: Type): Operand | undefined {
    if (node.kind !== 'variable' || type.kind !== 'enum' || this.locals?.has(node.name)) return undefined;
    const found = type.values.find(({ name }) => `::${node.name}`.endsWith(`::${name}`));
    return found && constant(scalarValue(type, found.value));
  }

  private named(node: Node, name: string, file?: string): Operand {
    const local = file === undefined ? this.locals?.get(name) : undefined;
    if (local) return constant(local);
    const self = file === undefined ? this.locals?.get('this') : undefined;
    if (self?.type.kind === 'pointer' && findMember(self.type.target, name)) {
      return this.member(node, pointee(constant(self), self.type), name);
    }
    const threadLocal = file === undefined ? this.threadLocal(name) : undefined;
    if (threadLocal) return threadLocal;
    const { type, address } = this.variable(node, name, file);
    if (type.kind === 'void') this.fail(node, `The type of ${name} is not recorded`, 'Rebuild with -g, not -g1.');
    return { type, fixedAddress: address, evaluate: async (_read, bias) => ({ type, address: address + bias }) };
  }

  private threadLocal(name: string): Operand | undefined {
    const { debug, threadLocalBlock } = this;
    if (!threadLocalBlock || debug.variablesNamed(name).length > 0) return undefined;
    const variable = debug.threadLocals.find((each) => `::${each.name}`.endsWith(`::${name}`));
    if (!variable) return undefined;
    const { type, address: offset } = variable;
    const evaluate = async (): Promise<Value> => {
      const block = await threadLocalBlock();
      return block === undefined ? { type, absent: UNREADABLE } : { type, address: block + offset };
    };
    return { type, evaluate };
  }

  private variable(node: Node, name: string, file?: string): Variable {
    const { debug } = this;
    const isInFile = (each: Variable) => `/${each.file}`.endsWith(`/${file}`) && `::${each.name}`.endsWith(`::${name}`);
    const named = file === undefined ? debug.variablesNamed(name) : debug.variables.filter(isInFile);
    const matches = named.some(this.prefers) ? named.filter(this.prefers) : named;
    const [only] = matches;
    if (only && matches.length === 1) return only;
    if (only) {
      const spelled = (each: Variable) =>
        each.name === name ? `${posix.basename(each.file ?? '?')}::${name}` : each.name;
      this.fail(
        node,
        `There are ${matches.length} variables named ${name}`,
        `Say which: ${listed(matches.map(spelled))}`,
      );
    }
    if (file === undefined && debug.declaresVariable(name)) {
      const kinds = `${this.threadLocalBlock ? '' : 'thread-local, '}a constant, in a library or optimised away`;
      const cure = `It is ${kinds}. For the last, make it volatile or use -O0.`;
      this.fail(node, `${name} has no fixed address in the program`, cure);
    }
    const locals = [...(this.locals?.keys() ?? [])].filter((each) => !each.startsWith('$'));
    const globals = [...debug.variables, ...(this.threadLocalBlock ? debug.threadLocals : [])];
    const namesOf = (variables: Variable[]) => [...locals, ...variables.map((each) => each.name)];
    const preferred = globals.some(this.prefers) ? globals.filter(this.prefers) : globals;
    const problem =
      this.locals && file === undefined
        ? `There is no variable ${name} in this frame or among the globals`
        : `${file ?? 'The program'} has no global or static variable ${name}`;
    return this.fail(
      node,
      problem,
      didYouMean(name, namesOf(globals), "The program's variables are:", namesOf(preferred)),
    );
  }

  private member(node: Node, base: Operand, name: string): Operand {
    const { type } = base;
    if (type.kind === 'pointer') this.fail(node, `${type.name} is a pointer`, `Write ->${name} instead of .${name}.`);
    if (type.kind === 'array') this.fail(node, `${type.name} is an array`, `Pick an element first: [0].${name}`);
    if (type.kind !== 'struct') this.fail(node, `${type.name} has no members`, `Leave out ${name}.`);
    const member = findMember(type, name);
    if (!member) {
      const names = type.members.map((each) => each.name);
      this.fail(node, `${type.name} has no member ${name}`, didYouMean(name, names, 'Its members are:'));
    }
    if (member.bitSize === undefined) return shifted(base, member.offset, member.type);
    const evaluate: Operand['evaluate'] = async (read, bias) => memberOf(await base.evaluate(read, bias), member, read);
    return { type: member.type, isComputed: true, evaluate };
  }

  private firstElement(node: Node, base: Operand): Operand {
    if (base.type.kind === 'array') return shifted(base, 0, base.type.element);
    const inner = INNER_POINTERS.map((path) => findMember(base.type, ...path)).find(Boolean);
    const pointer = inner ? shifted(base, inner.offset, inner.type) : base;
    const { type } = pointer;
    if (type.kind !== 'pointer') {
      const cure = type.kind === 'struct' ? 'Reach its members with a dot.' : 'Use it as it is.';
      this.fail(node, `${type.name} is neither a pointer nor an array`, cure);
    }
    if (type.target.size === 0 && type.target.kind !== 'struct' && type.target.kind !== 'array') {
      const cure =
        type.target.kind === 'void'
          ? 'Cast it first, as in *(int *)arg.'
          : 'Name a pointer to a complete type, and build the file that defines the type with -g.';
      this.fail(node, `What ${type.name} points to has no known layout`, cure);
    }
    return pointee(pointer, type);
  }

  private element(node: Node, base: Operand, index: Node): Operand {
    const first = this.firstElement(node, base);
    const count = base.type.kind === 'array' ? base.type.count : 0;
    const isOutside = (position: number) => count > 0 && (position < 0 || position >= count);
    const literal = literalOf(index);
    if (literal !== undefined) {
      if (isOutside(literal)) this.fail(node, `${base.type.name} has no element ${literal}`, `Use 0 to ${count - 1}.`);
      // An array in registers has no address for its first element to lead on from.
      return shifted(count > 0 ? base : first, literal * first.type.size, first.type);
    }
    const subscript = this.operand(index);
    if (!isInteger(subscript.type)) {
      this.fail(index, `${subscript.type.name} cannot be an index`, 'Use a number or an integer variable.');
    }
    return indexed(count > 0 ? base : first, first.type, subscript, isOutside);
  }
}

function literalOf(node: Node): number | undefined {
  if (node.kind === 'number') return typeof node.value === 'bigint' ? Number(node.value) : undefined;
  if (node.kind !== 'binary' || node.operator !== '-') return undefined;
  const [left, right] = [literalOf(node.left), literalOf(node.right)];
  return left === undefined || right === undefined ? undefined : left - right;
}

/** For an expression over globals that is read again and again. `prefers` chooses among variables of the same name. */
export function compileExpression(
  debug: DebugInfo,
  text: string,
  prefers: Preference = () => true,
  threadLocalBlock?: ThreadLocalBlock,
): Expression {
  const { type, fixedAddress, evaluate } = new Compiler(debug, text, prefers, undefined, threadLocalBlock).whole();
  return { text, type, fixedAddress, locate: async (read, bias) => (await evaluate(read, bias)).address };
}

/** The value of any expression, in a frame. */
export function evaluateExpression(
  debug: DebugInfo,
  text: string,
  context: {
    locals: Locals;
    read: ReadMemory;
    bias: number;
    prefers?: Preference;
    threadLocalBlock?: ThreadLocalBlock;
  },
): Promise<Value> {
  const { locals, read, bias, prefers = () => true, threadLocalBlock } = context;
  return new Compiler(debug, text, prefers, locals, threadLocalBlock).whole().evaluate(read, bias);
}
