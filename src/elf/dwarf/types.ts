import { groupBy, lazy } from '../lookup.js';
import type { EnumType, Member, PointerType, Type } from '../type.js';
import { AGGREGATE_TAGS, AT, TAG } from './constants.js';
import type { Entry } from './entry.js';
import { dimensionsOf, endsInName, isQualifier, qualifiedName, typeName } from './names.js';
import type { Dwarf } from './unit.js';

const ENCODING = { boolean: 2, float: 4, signed: 5, signedChar: 6, unsigned: 7, unsignedChar: 8, unicode: 0x10 };
const OP_PLUS_UCONST = 0x23;
const NAMED_TAGS = [...AGGREGATE_TAGS, TAG.enumeration, TAG.typedef, TAG.base];
const DEEPEST = 200;
const MOST_MEMBERS = 20_000;
export const VOID: Type = { kind: 'void', name: 'void', size: 0 };

const sizeOf = (entry: Entry) => Math.max(0, entry.number(AT.byteSize) ?? 0);
const isDefinition = (entry: Entry) => !entry.number(AT.declaration) && !entry.has(AT.signature);

export function pointerTo(name: string, resolve: () => Type, isReference = false): PointerType {
  const target = lazy(resolve);
  return {
    kind: 'pointer',
    name,
    size: 8,
    isReference,
    get target() {
      return target();
    },
  };
}

/** Spreading a pointer would resolve its target, and with that every type that can be reached. */
function renamed(type: Type, name: string): Type {
  return type.kind === 'pointer' ? pointerTo(name, () => type.target, type.isReference) : { ...type, name };
}

function baseType(entry: Entry, name: string): Type {
  const size = sizeOf(entry);
  const encoding = entry.number(AT.encoding);
  if (encoding === ENCODING.boolean) return { kind: 'bool', name, size };
  const isKnownFloat = size === 4 || size === 8 || (size === 16 && name === 'long double');
  if (encoding === ENCODING.float && isKnownFloat) return { kind: 'float', name, size };
  const signed = encoding === ENCODING.signed || encoding === ENCODING.signedChar;
  const isChar = encoding === ENCODING.signedChar || encoding === ENCODING.unsignedChar;
  const isInteger = signed || isChar || encoding === ENCODING.unsigned || encoding === ENCODING.unicode;
  return isInteger ? { kind: 'int', name, size, signed, isChar } : { kind: 'unknown', name, size };
}

/** Undefined for a virtual base class, whose place differs from object to object. */
function offsetOf(member: Entry): number | undefined {
  const expression = member.block(AT.memberLocation);
  if (!expression) return Math.max(0, member.number(AT.memberLocation) ?? 0);
  return expression.u8() === OP_PLUS_UCONST ? expression.uleb() : undefined;
}

function placed(entry: Entry, name: string, offset: number, type: Type): Member {
  const bitSize = entry.number(AT.bitSize);
  if (bitSize === undefined) return { name, offset, type };
  // The older attribute counts from the top of the storage unit; in a packed struct clang lets it wrap below zero.
  const fromTop = entry.integer(AT.bitOffset);
  const bit =
    fromTop === undefined
      ? offset * 8 + (entry.number(AT.dataBitOffset) ?? 0)
      : (offset + (sizeOf(entry) || type.size)) * 8 - Number(BigInt.asIntN(64, fromTop)) - bitSize;
  if (bit < 0 || bitSize < 0) entry.unit.body.fail('holds an impossible bit field');
  return { name, offset: Math.floor(bit / 8), type, bitSize, bitOffset: bit % 8 };
}

/** Turns entries into types. What a value contains is resolved at once, what it points to on demand. */
export class Types {
  private readonly resolved = new Map<Entry, Type>();
  private depth = 0;
  private readonly byName = lazy(() => {
    const named = this.dwarf.select(({ tag }) => NAMED_TAGS.includes(tag));
    return groupBy(named, (entry) => entry.name);
  });

  constructor(private readonly dwarf: Dwarf) {}

  of(entry: Entry | undefined): Type {
    if (!entry) return VOID;
    const known = this.resolved.get(entry);
    if (known) return known;
    if (this.depth > DEEPEST) entry.unit.body.fail('holds a type that contains itself');
    this.depth++;
    try {
      const type = this.build(entry);
      this.resolved.set(entry, type);
      return type;
    } finally {
      this.depth--;
    }
  }

  named(written: string): Type | undefined {
    const [, keyword, name = ''] = /^(?:(struct|class|union|enum) )?(.*)$/s.exec(written) ?? [];
    const unqualified = name.replace(/^(\w+::)+/, '');
    const matches = (this.byName().get(unqualified) ?? []).filter(
      (entry) =>
        isDefinition(entry) && !(keyword && entry.tag === TAG.typedef) && endsInName(qualifiedName(entry) ?? '', name),
    );
    const entry = matches.find((match) => qualifiedName(match) === name) ?? matches[0];
    return entry && this.of(entry);
  }

  private build(entry: Entry): Type {
    const name = typeName(entry);
    if (entry.tag === TAG.typedef || isQualifier(entry)) return renamed(this.of(entry.type), name);
    const definition = isDefinition(entry) ? undefined : this.definitionOf(entry);
    if (definition) return this.of(definition);
    switch (entry.tag) {
      case TAG.base:
        return baseType(entry, name);
      case TAG.pointer:
      case TAG.reference:
      case TAG.rvalueReference:
        return pointerTo(name, () => this.of(entry.type), entry.tag !== TAG.pointer);
      case TAG.array:
        return this.array(entry, dimensionsOf(entry));
      case TAG.enumeration:
        return this.enumeration(entry, name);
      case TAG.subroutineType:
        return { kind: 'function', name, size: 0 };
      default:
        if (AGGREGATE_TAGS.includes(entry.tag) && isDefinition(entry)) return this.aggregate(entry, name);
        return { kind: 'unknown', name, size: sizeOf(entry) };
    }
  }

  /** An opaque struct is often completed in another unit. */
  private definitionOf(declaration: Entry): Entry | undefined {
    if (declaration.has(AT.signature)) return declaration.reference(AT.signature);
    const name = qualifiedName(declaration);
    if (name === undefined) return undefined;
    return this.byName()
      .get(declaration.name)
      ?.find((entry) => entry.tag !== TAG.typedef && isDefinition(entry) && qualifiedName(entry) === name);
  }

  private array(entry: Entry, dimensions: number[]): Type {
    const [count = 0, ...inner] = dimensions;
    const element = inner.length > 0 ? this.array(entry, inner) : this.of(entry.type);
    const size = count * element.size;
    if (size > Number.MAX_SAFE_INTEGER) entry.unit.body.fail('holds an array of an impossible size');
    return { kind: 'array', name: typeName(entry, dimensions), size, element, count };
  }

  private enumeration(entry: Entry, name: string): EnumType {
    const underlying = this.of(entry.type);
    const size = sizeOf(entry) || underlying.size;
    const stated = entry.children(TAG.enumerator).map((enumerator) => ({
      name: enumerator.name ?? '?',
      value: enumerator.integer(AT.constValue) ?? 0n,
    }));
    const signed = underlying.kind === 'int' ? underlying.signed : stated.some(({ value }) => value < 0n);
    const narrow = signed ? BigInt.asIntN : BigInt.asUintN;
    const values = stated.map((each) => ({ ...each, value: narrow(Math.min(size, 16) * 8, each.value) }));
    return { kind: 'enum', name, size, signed, values };
  }

  private aggregate(entry: Entry, name: string): Type {
    const size = sizeOf(entry);
    const wrapped = this.wrappedType(entry, name);
    if (wrapped?.size === size) return renamed(wrapped, name);
    const members: Member[] = [];
    for (const child of entry.children(TAG.member, TAG.inheritance)) {
      const offset = offsetOf(child);
      const isStatic = child.number(AT.declaration) || child.number(AT.external);
      if (offset === undefined || isStatic) continue;
      const type = this.of(child.type);
      if (child.name !== undefined) members.push(placed(child, child.name, offset, type));
      else if (type.kind === 'struct') {
        for (const member of type.members) members.push({ ...member, offset: offset + member.offset });
      }
      if (members.length > MOST_MEMBERS) entry.unit.body.fail('holds a struct with too many members');
    }
    return { kind: 'struct', name, size, members, isUnion: entry.tag === TAG.union };
  }

  /** What a standard wrapper holds, where it is laid out as just that. */
  private wrappedType(entry: Entry, name: string): Type | undefined {
    const wrapper = /^std::(?:__\w+::)?(atomic|unique_ptr|array)</.exec(name)?.[1];
    if (!wrapper) return undefined;
    if (wrapper === 'array') return this.of(entry.children(TAG.member)[0]?.type);
    const argument = entry.children(TAG.templateType)[0];
    if (!argument) return undefined;
    if (wrapper === 'atomic') return this.of(argument.type);
    return pointerTo(name, () => {
      const target = this.of(argument.type);
      return target.kind === 'array' && target.count === 0 ? target.element : target;
    });
  }
}
