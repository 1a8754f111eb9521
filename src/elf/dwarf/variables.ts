import { UserError } from '../../errors.js';
import { groupBy, lazy } from '../lookup.js';
import type { Type } from '../type.js';
import { AT, TAG } from './constants.js';
import type { Entry } from './entry.js';
import type { Lines } from './lines.js';
import { endsInName, qualifiedName } from './names.js';
import type { Types } from './types.js';
import type { Dwarf } from './unit.js';

const OP_ADDR = 0x03;
const OP_ADDRX = 0xa1;

export interface Variable {
  /** Qualified: `ns::Class::name`, and `function::name` for a static one in a function. */
  name: string;
  address: number;
  readonly type: Type;
  readonly file?: string;
}

/** Anything longer than the one operation is thread-local, split up or computed. */
function staticAddress(entry: Entry): number | undefined {
  const location = entry.block(AT.location);
  if (!location || location.done) return undefined;
  const operation = location.u8();
  if (operation !== OP_ADDR && operation !== OP_ADDRX) return undefined;
  const address = operation === OP_ADDR ? location.uint(8) : entry.unit.indexedAddress(location.uleb());
  // Linkers give what they drop the address 0 or -1.
  return location.done && address > 0 && Number.isSafeInteger(address) ? address : undefined;
}

const isGlobal = (entry: Entry) =>
  ![TAG.subprogram, TAG.lexicalBlock, TAG.inlinedSubroutine].includes(entry.parent?.tag ?? 0);

export class Variables {
  private readonly externals = new Set<Variable>();
  readonly all = lazy(() => {
    const found = new Map<string, Variable>();
    for (const entry of this.entriesWith(AT.location)) {
      const address = staticAddress(entry);
      const name = address && qualifiedName(entry);
      const key = `${address} ${name}`;
      if (address && name && !found.has(key)) found.set(key, this.variable(entry, name, address));
    }
    if (found.size === 0) this.rejectSplitDwarf();
    return [...found.values()];
  });
  readonly byAddress = lazy(() => groupBy(this.all(), (variable) => variable.address));
  private readonly globalsByName = lazy(() =>
    groupBy(this.entriesWith(AT.name).filter(isGlobal), (entry) => entry.name),
  );

  constructor(
    private readonly dwarf: Dwarf,
    private readonly types: Types,
    private readonly lines: Lines,
  ) {}

  /** Every variable that the name can mean, leaving out those that a closer match hides. */
  matching(name: string): Variable[] {
    const matches = this.all().filter((variable) => endsInName(variable.name, name));
    const exact = matches.filter((variable) => variable.name === name);
    const external = exact.filter((variable) => this.externals.has(variable));
    return [external, exact, matches].find((group) => group.length > 0) ?? this.definedElsewhere(name);
  }

  /** Whether the source has a global of this name, with or without an address. */
  isDeclared(name: string): boolean {
    return this.globalsNamed(name).length > 0;
  }

  /** Defined in assembly or in a unit built without -g: a declaration has the type, and the symbol the address. */
  private definedElsewhere(name: string): Variable[] {
    for (const entry of this.globalsNamed(name)) {
      const symbol = entry.number(AT.declaration) && this.dwarf.elf.symbol(entry.string(AT.linkageName) ?? name);
      if (symbol) return [this.variable(entry, qualifiedName(entry) ?? name, symbol.address)];
    }
    return [];
  }

  private rejectSplitDwarf(): void {
    const roots = this.dwarf.units().map((unit) => unit.root());
    if (!roots.some((root) => root.has(AT.splitFile) || root.has(AT.gnuSplitFile))) return;
    throw new UserError(
      `The debug information of ${this.dwarf.elf.name} is in separate .dwo files.`,
      'Rebuild it with -g and without -gsplit-dwarf.',
    );
  }

  private globalsNamed(name: string): Entry[] {
    const entries = this.globalsByName().get(name.split('::').at(-1)) ?? [];
    return entries.filter((entry) => endsInName(qualifiedName(entry) ?? '', name));
  }

  private entriesWith(attribute: number): Entry[] {
    return this.dwarf.select(({ tag, attributes }) => tag === TAG.variable && attributes.includes(attribute));
  }

  private variable(entry: Entry, name: string, address: number): Variable {
    const { types, lines } = this;
    const type = lazy(() => types.of(entry.type));
    const variable = {
      name,
      address,
      get type() {
        return type();
      },
      get file() {
        return lines.declaringFile(entry);
      },
    };
    if (entry.holderOf(AT.external)?.number(AT.external)) this.externals.add(variable);
    return variable;
  }
}
