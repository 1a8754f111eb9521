// A value as text, with its members, its elements or what it points at beneath it.
import type { PointerType, Type } from './type.js';
import {
  dereference,
  findMember,
  load,
  loadInteger,
  memberOf,
  OPTIMISED_OUT,
  partOf,
  type ReadMemory,
  type Value,
  valueAt,
} from './value.js';
import { formatValue, readInteger } from './values.js';

export interface ValueTree {
  name: string;
  type: string;
  text: string;
  /** Present for what can be opened, and empty until it is. */
  children?: ValueTree[];
}

export interface DescribeOptions {
  read: ReadMemory;
  nameOf?: (address: bigint) => string | undefined;
  /** Takes the names that lead to a value, from the outermost on. */
  isOpen?(path: string[]): boolean;
  hex?: boolean;
}

const SHOWN_BYTES = 256;
const MOST_CHILDREN = 100;
const PAGE_BYTES = 4096;

const isText = (type: Type) => type.kind === 'int' && type.isChar;
const isScalar = ({ kind }: Type) => kind === 'int' || kind === 'float' || kind === 'bool' || kind === 'enum';
const isPointer = (value: Value): value is Value & { type: PointerType } => value.type.kind === 'pointer';
const arrayOf = (element: Type, count: number): Type => ({
  kind: 'array',
  name: `${element.name}[${count}]`,
  size: count * element.size,
  element,
  count,
});

/** A reference stands for what it refers to, and libstdc++'s vector and string for their elements. */
async function contentsOf(value: Value, read: ReadMemory): Promise<Value> {
  if (isPointer(value) && value.type.isReference) {
    const target = await dereference(value, read);
    return isPointer(target) ? target : contentsOf(target, read);
  }
  const { type } = value;
  const start = findMember(type, '_M_impl', '_M_start') ?? findMember(type, '_M_dataplus', '_M_p');
  const end = findMember(type, '_M_impl', '_M_finish') ?? findMember(type, '_M_string_length');
  if (start?.type.kind !== 'pointer' || !end) return value;
  const element = start.type.target;
  const [low, high] = await Promise.all(
    [start, end].map((member) => loadInteger(partOf(value, member.offset, member.type), read)),
  );
  if (typeof low !== 'bigint' || typeof high !== 'bigint') return value;
  const count = end.type.kind === 'pointer' ? Number(high - low) / element.size : Number(high) + 1;
  // Before its constructor has run, it holds anything.
  if (!Number.isSafeInteger(count) || count < 0) return value;
  if (count === 0) return { type: { kind: 'struct', name: '', size: 0, members: [], isUnion: false }, bytes: [] };
  return valueAt(arrayOf(element, count), Number(low));
}

/** A string may end just before a page that cannot be read. */
async function stringAt(address: number, element: Type, read: ReadMemory): Promise<string | undefined> {
  const bytes = (await read(address, SHOWN_BYTES)) ?? (await read(address, PAGE_BYTES - (address % PAGE_BYTES)));
  const text = bytes && formatValue(arrayOf(element, SHOWN_BYTES + 1), bytes);
  if (bytes?.[0] === 0) return '""';
  return text?.startsWith('"') ? text : undefined;
}

async function pointerText(pointer: Value & { type: PointerType }, own: string, options: DescribeOptions) {
  const target = await dereference(pointer, options.read);
  if (target.address === undefined) return own;
  const string = isText(target.type) && (await stringAt(target.address, target.type, options.read));
  if (string) return `${own} ${string}`;
  return isScalar(target.type) ? `${own} → ${await textOf(target, options)}` : own;
}

async function textOf(value: Value, options: DescribeOptions): Promise<string> {
  const { type } = value;
  const { read, nameOf, hex } = options;
  const bytes = await load(value, read, Math.min(type.size, SHOWN_BYTES));
  if (typeof bytes === 'string') {
    const isPartlyKnown = bytes === OPTIMISED_OUT && !isScalar(type) && value.bytes?.some((byte) => byte !== undefined);
    return isPartlyKnown ? '{…}' : `<${bytes}>`;
  }
  if (hex && type.kind !== 'float' && (isScalar(type) || isPointer(value))) {
    return `0x${BigInt.asUintN(8 * Math.min(type.size, 16), readInteger(type, bytes)).toString(16)}`;
  }
  const text = formatValue(type, bytes, nameOf);
  // An integer that looks like an address may still be a count.
  if (type.kind === 'int' && text.startsWith('0x')) return `${readInteger(type, bytes)} (${text})`;
  if (isPointer(value)) return pointerText(value, text, options);
  const [code = 0] = bytes;
  return isText(type) && code >= 0x20 && code < 0x7f ? `${text} '${String.fromCharCode(code)}'` : text;
}

type Child = [name: string, value: Value];

/** Undefined for a value that has no parts. The parts are read only when they are asked for. */
async function childrenOf(value: Value, read: ReadMemory): Promise<(() => Promise<Child[]>) | undefined> {
  const { type } = value;
  if (value.absent) return undefined;
  if (isPointer(value)) {
    const target = await dereference(value, read);
    if (target.address === undefined || target.type.size === 0) return undefined;
    return (target.type.kind === 'struct' && childrenOf(target, read)) || (async () => [['*', target]]);
  }
  if (type.kind === 'struct' && type.members.length > 0) {
    const members = type.members.slice(0, MOST_CHILDREN);
    return () =>
      Promise.all(members.map(async (each): Promise<Child> => [each.name, await memberOf(value, each, read)]));
  }
  if (type.kind !== 'array' || type.count === 0) return undefined;
  const { element, count } = type;
  return async () => {
    const shown = Array.from(
      { length: Math.min(count, MOST_CHILDREN) },
      (_, index): Child => [`[${index}]`, partOf(value, index * element.size, element)],
    );
    const rest: Child = ['…', { type: element, absent: `${count - shown.length} more` }];
    return count > shown.length ? [...shown, rest] : shown;
  };
}

export async function describeValue(
  name: string,
  declared: Value,
  options: DescribeOptions,
  outerPath: string[] = [],
): Promise<ValueTree> {
  const path = [...outerPath, name];
  const value = await contentsOf(declared, options.read);
  const [text, readChildren] = await Promise.all([textOf(value, options), childrenOf(value, options.read)]);
  const tree = { name, type: declared.type.name, text };
  if (!readChildren) return tree;
  const children = options.isOpen?.(path) ? await readChildren() : [];
  return { ...tree, children: await Promise.all(children.map((child) => describeValue(...child, options, path))) };
}
