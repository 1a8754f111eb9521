import { UserError } from '../../errors.js';
import { groupBy, lazy } from '../lookup.js';
import type { Type } from '../type.js';
import { AT, TAG } from './constants.js';
import type { Entry } from './entry.js';
import type { Lines } from './lines.js';
import { type Placement, placementsOf, threadLocalOffsetOf } from './locations.js';
import { endsInName, qualifiedName } from './names.js';
import type { Types } from './types.js';
import type { Dwarf } from './unit.js';

export interface Variable {
  /**
   * Qualified: `ns::Class::name`, and `function::name` for a static one in a function. Where clang has split a
   * static struct up, each member is a variable, named like `scheduler.current`.
   */
  name: string;
  address: number;
  readonly type: Type;
  readonly file?: string;
}

/** The innermost member that holds exactly a piece, with the path that leads to it. */
function memberFor(
  type: Type,
  { offset, size }: Required<Placement>['piece'],
): { path: string; type: Type } | undefined {
  if (type.kind !== 'struct') return offset === 0 && type.size === size ? { path: '', type } : undefined;
  const member = type.members.find((each) => offset >= each.offset && offset + size <= each.offset + each.type.size);
  const inner =
    member?.bitSize === undefined && member && memberFor(member.type, { offset: offset - member.offset, size });
  return inner ? { path: `.${member.name}${inner.path}`, type: inner.type } : undefined;
}

const isGlobal = (entry: Entry) =>
  ![TAG.subprogram, TAG.lexicalBlock, TAG.inlinedSubroutine].includes(entry.parent?.tag ?? 0);

export class Variables {
  private readonly externals = new Set<Variable>();
  readonly all = lazy(() => {
    const found = new Map<string, Variable>();
    for (const entry of this.entriesWith(AT.location)) {
      for (const { address, piece } of placementsOf(entry)) {
        const whole = qualifiedName(entry);
        const member = piece && memberFor(this.types.of(entry.type), piece);
        if (!whole || (piece && !member)) continue;
        const name = whole + (member?.path ?? '');
        const key = `${address} ${name}`;
        if (!found.has(key)) found.set(key, this.variable(entry, name, address, member?.type));
      }
    }
    if (found.size === 0) this.rejectSplitDwarf();
    return [...found.values()];
  });
  /** The address of each is an offset into the module's block of thread-local variables. */
  readonly threadLocals = lazy(() =>
    this.entriesWith(AT.location).flatMap((entry) => {
      const offset = threadLocalOffsetOf(entry);
      const name = offset === undefined ? undefined : qualifiedName(entry);
      return name && offset !== undefined ? this.variable(entry, name, offset) : [];
    }),
  );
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

  private variable(entry: Entry, name: string, address: number, memberType?: Type): Variable {
    const { types, lines } = this;
    const type = lazy(() => memberType ?? types.of(entry.type));
    const variable = {
      name,
      address,
      get type() {
        return type();
      },
      get file() {
        return lines.fileOf(entry);
      },
    };
    if (entry.withAttribute(AT.external)?.number(AT.external)) this.externals.add(variable);
    return variable;
  }
}
