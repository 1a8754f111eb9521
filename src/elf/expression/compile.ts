import { posix } from 'node:path';
import type { DebugInfo } from '../dwarf/debug-info.js';
import type { Variable } from '../dwarf/variables.js';
import type { Member, Type } from '../type.js';
import { readInteger } from '../values.js';
import { expressionError, type Node, parse } from './parse.js';
import { suggest } from './suggest.js';

export type ReadMemory = (address: number, size: number) => Promise<Uint8Array | undefined>;

type Preference = (variable: Variable) => boolean;

interface Place {
  type: Type;
  /** The link-time address, where no memory has to be read to know it. */
  fixedAddress?: number;
  /** The run-time address. Undefined behind a null or unreadable pointer, or an index outside its array. */
  locate(read: ReadMemory, bias: number): Promise<number | undefined>;
}

export interface Expression extends Place {
  text: string;
}

/** Where libstdc++ keeps the pointer of a shared_ptr and of a vector. */
const INNER_POINTERS = [['_M_ptr'], ['_M_impl', '_M_start']];
const MOST_LISTED = 12;

const valid = (address: number) => (address > 0 && Number.isSafeInteger(address) ? address : undefined);

function shifted(base: Place, offset: number, type: Type): Place {
  return {
    type,
    fixedAddress: base.fixedAddress === undefined ? undefined : base.fixedAddress + offset,
    async locate(read, bias) {
      const address = await base.locate(read, bias);
      return address === undefined ? undefined : valid(address + offset);
    },
  };
}

async function load(place: Place, read: ReadMemory, bias: number): Promise<number | undefined> {
  const address = await place.locate(read, bias);
  const bytes = address === undefined ? undefined : await read(address, place.type.size);
  return bytes && bytes.length >= place.type.size ? Number(readInteger(place.type, bytes)) : undefined;
}

function pointee(pointer: Place, type: Type): Place {
  return { type, locate: async (read, bias) => valid((await load(pointer, read, bias)) ?? 0) };
}

/** A derived class's member hides that of its base, which is listed earlier. */
function memberOf(type: Type, name: string): Member | undefined {
  return type.kind === 'struct' ? type.members.findLast((member) => member.name === name) : undefined;
}

function follow(place: Place, [name, ...rest]: string[]): Place | undefined {
  if (name === undefined) return place;
  const member = memberOf(place.type, name);
  return member && follow(shifted(place, member.offset, member.type), rest);
}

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

function didYouMean(name: string, candidates: string[], listing: string): string {
  const likely = suggest(name, candidates);
  if (likely.length > 0) return `Did you mean ${likely.join(' or ')}?`;
  return candidates.length > 0 ? `${listing} ${listed(candidates)}` : `${listing} none.`;
}

class Compiler {
  constructor(
    private readonly debug: DebugInfo,
    private readonly text: string,
    private readonly prefers: Preference,
  ) {}

  place(node: Node): Place {
    const place = this.operate(node);
    return place.type.kind === 'pointer' && place.type.isReference ? pointee(place, place.type.target) : place;
  }

  private fail(node: Node, problem: string, cure: string): never {
    throw expressionError(this.text, node.at, problem, cure);
  }

  private operate(node: Node): Place {
    switch (node.kind) {
      case 'variable': {
        const { type, address } = this.variable(node, node.name, node.file);
        if (type.kind === 'void')
          this.fail(node, `The type of ${node.name} is not recorded`, 'Rebuild with -g, not -g1.');
        return { type, fixedAddress: address, locate: async (_read, bias) => address + bias };
      }
      case 'member': {
        const name = dottedName(node);
        const isSplitOff = name !== undefined && this.debug.variable(name);
        if (isSplitOff) return this.operate({ kind: 'variable', name, at: node.at });
        return this.member(node, this.place(node.of), node.name);
      }
      case 'dereference':
        return this.firstElement(node, this.place(node.of));
      case 'index':
        return this.element(node, this.place(node.of), node.index);
    }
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
      const cure =
        'It is thread-local, a constant, in a library or optimised away. For the last, make it volatile or use -O0.';
      this.fail(node, `${name} has no fixed address in the program`, cure);
    }
    const names = debug.variables.map((variable) => variable.name);
    const problem = `${file ?? 'The program'} has no global or static variable ${name}`;
    return this.fail(node, problem, didYouMean(name, names, "The program's variables are:"));
  }

  private member(node: Node, base: Place, name: string): Place {
    const { type } = base;
    if (type.kind === 'pointer') this.fail(node, `${type.name} is a pointer`, `Write ->${name} instead of .${name}.`);
    if (type.kind === 'array') this.fail(node, `${type.name} is an array`, `Pick an element first: [0].${name}`);
    if (type.kind !== 'struct') this.fail(node, `${type.name} has no members`, `Leave out ${name}.`);
    const member = memberOf(type, name);
    if (!member) {
      const names = type.members.map((each) => each.name);
      this.fail(node, `${type.name} has no member ${name}`, didYouMean(name, names, 'Its members are:'));
    }
    if (member.bitSize !== undefined) {
      this.fail(node, `${name} is a bit field, which has no address`, 'Name the struct that holds it.');
    }
    return shifted(base, member.offset, member.type);
  }

  private firstElement(node: Node, base: Place): Place {
    if (base.type.kind === 'array') return shifted(base, 0, base.type.element);
    const pointer = INNER_POINTERS.map((path) => follow(base, path)).find(Boolean) ?? base;
    const { type } = pointer;
    if (type.kind !== 'pointer') {
      const cure = type.kind === 'struct' ? 'Reach its members with a dot.' : 'Use it as it is.';
      this.fail(node, `${type.name} is neither a pointer nor an array`, cure);
    }
    if (type.target.size === 0 && type.target.kind !== 'struct' && type.target.kind !== 'array') {
      const cure = 'Name a pointer to a complete type, and build the file that defines the type with -g.';
      this.fail(node, `What ${type.name} points to has no known layout`, cure);
    }
    return pointee(pointer, type.target);
  }

  private element(node: Node, base: Place, index: Node | number): Place {
    const first = this.firstElement(node, base);
    const { type } = first;
    const count = base.type.kind === 'array' ? base.type.count : 0;
    const isOutside = (value: number) => count > 0 && (value < 0 || value >= count);
    if (typeof index === 'number') {
      if (isOutside(index)) this.fail(node, `${base.type.name} has no element ${index}`, `Use 0 to ${count - 1}.`);
      return shifted(first, index * type.size, type);
    }
    const subscript = this.place(index);
    if (!['int', 'enum', 'bool'].includes(subscript.type.kind) || subscript.type.size > 16) {
      this.fail(index, `${subscript.type.name} cannot be an index`, 'Use a number or an integer variable.');
    }
    return {
      type,
      async locate(read, bias) {
        const value = await load(subscript, read, bias);
        if (value === undefined || isOutside(value)) return undefined;
        return shifted(first, value * type.size, type).locate(read, bias);
      },
    };
  }
}

/** Checks a small C expression over globals against the program's types, and works out how to find its value. */
/** `prefers` chooses among variables of the same name. */
export function compileExpression(debug: DebugInfo, text: string, prefers: Preference = () => true): Expression {
  return { text, ...new Compiler(debug, text, prefers).place(parse(text)) };
}
