import { AGGREGATE_TAGS, AT, TAG } from './constants.js';
import type { Entry } from './entry.js';

const SCOPES = [...AGGREGATE_TAGS, TAG.namespace, TAG.subprogram, TAG.inlinedSubroutine];
const DEEPEST = 32;
const LONGEST_NAME = 1024;
/** Such as `std::__shared_ptr<Thread, 2>::element_type`, for which the programmer wrote `Thread`. */
const LIBRARY_MEMBER = /^(std|__gnu_cxx)::.*>::\w+$/;

const QUALIFIERS = new Map([
  [TAG.const, 'const'],
  [TAG.volatile, 'volatile'],
  [TAG.restrict, 'restrict'],
  [TAG.atomic, '_Atomic'],
]);
const POINTERS = new Map([
  [TAG.pointer, '*'],
  [TAG.reference, '&'],
  [TAG.rvalueReference, '&&'],
  [TAG.pointerToMember, '::*'],
]);
const KEYWORDS = new Map([
  [TAG.structure, 'struct'],
  [TAG.class, 'class'],
  [TAG.union, 'union'],
  [TAG.enumeration, 'enum'],
]);

/** A definition stands at the top of its unit, and its declaration in its scope. */
function scopeOf(entry: Entry): Entry | undefined {
  return entry.withOrigins().at(-1)?.parent;
}

/** `ns::Class::name`, or `function::name` for a local one. Anonymous scopes are left out. */
export function qualifiedName(entry: Entry): string | undefined {
  let name = entry.name;
  let scope = name === undefined ? undefined : scopeOf(entry);
  for (let depth = 0; scope && depth < DEEPEST; depth++, scope = scopeOf(scope)) {
    const prefix = SCOPES.includes(scope.tag) && scope.name;
    if (prefix) name = `${prefix}::${name}`;
  }
  return name;
}

/** Whether `name` is the qualified name, or that without some of its outer scopes. */
export function endsInName(qualified: string, name: string): boolean {
  return qualified === name || qualified.endsWith(`::${name}`);
}

export const isQualifier = (entry: Entry) => QUALIFIERS.has(entry.tag);

/** The element count of each dimension, with 0 for one that is left open. */
export function dimensionsOf(array: Entry): number[] {
  const counts = array.children(TAG.subrange).map((range) => {
    const count = range.number(AT.count) ?? (range.number(AT.upperBound) ?? -1) + 1;
    return count > 0 && Number.isSafeInteger(count) ? count : 0;
  });
  return counts.length > 0 ? counts.slice(0, DEEPEST) : [0];
}

/** gcc says `long unsigned int` where people and clang say `unsigned long`. */
function usualSpelling(name: string): string {
  return name.replace(/^(short|long|long long)( unsigned)? int$/, '$2 $1').trim();
}

function plainName(entry: Entry): string {
  const keyword = KEYWORDS.get(entry.tag);
  const { name } = entry;
  if (name === undefined) return keyword ? `${keyword} {…}` : '?';
  if (entry.tag === TAG.base) return usualSpelling(name);
  if (entry.unit.isCpp()) return qualifiedName(entry) ?? name;
  return keyword ? `${keyword} ${name}` : name;
}

/** Writes C declarators, which grow from the inside out. */
class TypeWriter {
  /** Damaged types can refer to themselves, or double at each step. */
  private steps = 200;

  write(entry: Entry | undefined, inner = '', qualifiers: string[] = []): string {
    const around = (name: string) => [...qualifiers, name].join(' ') + (/^(\[|$)/.test(inner) ? inner : ` ${inner}`);
    if (!entry) return around('void');
    if (this.steps-- <= 0) return around('…');
    const qualifier = QUALIFIERS.get(entry.tag);
    if (qualifier) return this.write(entry.type, inner, [...new Set([...qualifiers, qualifier])].sort());
    const pointer = POINTERS.get(entry.tag);
    if (pointer) return this.write(entry.type, qualifiers.length > 0 ? pointer + around('').trim() : pointer + inner);
    if (entry.tag === TAG.array) return this.array(entry, dimensionsOf(entry), inner, qualifiers);
    if (entry.tag === TAG.subroutineType) return this.write(entry.type, `${grouped(inner)}(${this.parameters(entry)})`);
    const name = plainName(entry);
    const isLibraryAlias = entry.tag === TAG.typedef && LIBRARY_MEMBER.test(name);
    return isLibraryAlias ? this.write(entry.type, inner, qualifiers) : around(name);
  }

  array(entry: Entry, dimensions: number[], inner = '', qualifiers: string[] = []): string {
    return this.write(entry.type, grouped(inner) + dimensions.map((count) => `[${count || ''}]`).join(''), qualifiers);
  }

  private parameters(entry: Entry): string {
    const isPrototyped = entry.unit.isCpp() || entry.number(AT.prototyped);
    if (!isPrototyped) return '';
    const parameters = entry.children(TAG.parameter, TAG.ellipsis);
    return parameters.map((each) => (each.tag === TAG.ellipsis ? '...' : this.write(each.type))).join(', ') || 'void';
  }
}

const grouped = (inner: string) => (/^[*&:]/.test(inner) ? `(${inner})` : inner);

/** A type as C writes it. `dimensions` picks a row of an array that has several. */
export function typeName(entry: Entry, dimensions?: number[]): string {
  const writer = new TypeWriter();
  return (dimensions ? writer.array(entry, dimensions) : writer.write(entry)).slice(0, LONGEST_NAME);
}
