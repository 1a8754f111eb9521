import type { ArrayType, EnumType, Member, StructType, Type } from './type.js';

type NameOf = (address: bigint) => string | undefined;

const WIDTH = 60;
const MORE = '…';
const WIDEST_INTEGER = 17;
const ESCAPES: Record<string, string> = { '\n': '\\n', '\t': '\\t', '\r': '\\r', '"': '\\"', '\\': '\\\\' };

/** Exact up to 53 bits, which is enough for an address. Bytes that are missing count as zero. */
export function unsignedNumber(bytes: Uint8Array, offset: number, size: number): number {
  let value = 0;
  for (let index = Math.min(size, WIDEST_INTEGER) - 1; index >= 0; index--)
    value = value * 256 + (bytes[offset + index] ?? 0);
  return value;
}

function unsigned(bytes: Uint8Array, offset: number, size: number): bigint {
  // Each step with a bigint allocates, and TCBs are read at every stop. Nearly all values fit into a number.
  const small = unsignedNumber(bytes, offset, size);
  if (Number.isSafeInteger(small)) return BigInt(small);
  let value = 0n;
  for (let index = Math.min(size, WIDEST_INTEGER) - 1; index >= 0; index--) {
    value = (value << 8n) | BigInt(bytes[offset + index] ?? 0);
  }
  return value;
}

function narrowed(type: Type, bits: number, value: bigint): bigint {
  const width = Math.min(bits, 128);
  return 'signed' in type && type.signed ? BigInt.asIntN(width, value) : BigInt.asUintN(width, value);
}

export function readInteger(type: Type, bytes: Uint8Array, offset = 0): bigint {
  return narrowed(type, type.size * 8, unsigned(bytes, offset, type.size));
}

const bytesSpanned = ({ bitSize = 0, bitOffset = 0 }: Member) => Math.ceil((bitOffset + bitSize) / 8);

export function readMember(member: Member, structBytes: Uint8Array): bigint {
  const { type, offset, bitSize, bitOffset = 0 } = member;
  if (bitSize === undefined) return readInteger(type, structBytes, offset);
  return narrowed(type, bitSize, unsigned(structBytes, offset, bytesSpanned(member)) >> BigInt(bitOffset));
}

/** The same for a member that is read at every stop. Its type is looked at only once. */
export function memberReader(member: Member): (structBytes: Uint8Array) => bigint {
  const { type, offset } = member;
  const { size } = type;
  if (member.bitSize !== undefined || size > 8) return (bytes) => readMember(member, bytes);
  if (!('signed' in type && type.signed)) return (bytes) => unsigned(bytes, offset, size);
  return (bytes) => BigInt.asIntN(8 * size, unsigned(bytes, offset, size));
}

const hex = (value: bigint) => `0x${value.toString(16)}`;

/** Programs without PIE and their heaps lie among ordinary counts, so there only a name tells an address. */
function looksLikeAddress(value: bigint, nameOf?: NameOf): boolean {
  return value >= 1n << 32n || (value >= 0x400000n && nameOf?.(value) !== undefined);
}

function enumText({ values }: EnumType, value: bigint): string {
  const exact = values.find((entry) => entry.value === value);
  if (exact) return exact.name;
  // 0, 1, 2 is a sequence, in which 3 is a stray value; flags show themselves by reaching 4.
  const areFlags = values.every((entry) => (entry.value & (entry.value - 1n)) === 0n);
  if (!areFlags || !values.some((entry) => entry.value >= 4n)) return String(value);
  const flags = values.filter((entry) => entry.value & value);
  const covered = flags.reduce((sum, entry) => sum | entry.value, 0n);
  return value !== 0n && covered === value ? flags.map((entry) => entry.name).join('|') : String(value);
}

function integerText(type: Type, value: bigint, nameOf?: NameOf): string {
  if (type.kind === 'enum') return enumText(type, value);
  if (type.kind === 'bool' && value <= 1n) return String(value === 1n);
  if (type.kind === 'pointer') return value === 0n ? 'NULL' : (nameOf?.(value) ?? hex(value));
  return type.size === 8 && looksLikeAddress(value, nameOf) ? hex(value) : String(value);
}

function extendedFloat(view: DataView): number {
  const head = view.getUint16(8, true);
  const significand = Number(view.getBigUint64(0, true)) / 2 ** 63;
  const exponent = head & 0x7fff;
  const magnitude = exponent === 0x7fff && significand !== 1 ? NaN : significand * 2 ** (exponent - 16383);
  return head & 0x8000 ? -magnitude : magnitude;
}

export function readFloat({ size }: Type, bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, size);
  if (size === 4) return view.getFloat32(0, true);
  return size === 8 ? view.getFloat64(0, true) : extendedFloat(view);
}

function floatText(type: Type, bytes: Uint8Array): string {
  const value = readFloat(type, bytes);
  return String(type.size === 4 ? Number(value.toPrecision(7)) : value);
}

/** Undefined unless the array holds text. */
function quoted({ element, count }: ArrayType, bytes: Uint8Array, width: number): string | undefined {
  if (element.kind !== 'int' || !element.isChar) return undefined;
  const head = bytes.subarray(0, Math.min(count, 4 * WIDTH));
  const end = head.indexOf(0);
  if (end === 0 && (!element.signed || head.some((byte) => byte !== 0))) return undefined;
  const isCut = end < 0 && head.length < count;
  const text = new TextDecoder().decode(end < 0 ? head : head.subarray(0, end), { stream: isCut });
  if (/[\p{C}\p{Zl}\p{Zp}\ufffd]/u.test(text.replace(/[\n\t\r]/g, ''))) return undefined;
  let shown = '';
  for (const character of text) {
    const written = ESCAPES[character] ?? character;
    if (shown.length + written.length > width - 3) return `"${shown}${MORE}"`;
    shown += written;
  }
  return `"${shown}${isCut ? MORE : ''}"`;
}

function preview(type: ArrayType | StructType, bytes: Uint8Array, width: number, nameOf?: NameOf): string {
  // A short line has no room for the pointer to the vtable, or for the inside of a std::string or a vector.
  const members = type.kind === 'struct' ? type.members.filter(({ name }) => !name.startsWith('_vptr')) : [];
  if (members[0]?.name === '_M_dataplus' || members[0]?.name === '_M_impl') return `{${MORE}}`;
  const count = type.kind === 'array' ? type.count : members.length;
  const parts: string[] = [];
  let room = width - `{${MORE}}`.length;
  for (let index = 0; index < count && room > 0; index++) {
    const member =
      type.kind === 'array' ? { name: '', offset: index * type.element.size, type: type.element } : members[index];
    const part = member ? memberText(member, bytes, room - 2, nameOf) : MORE;
    room -= part.length + 2;
    if (part === MORE || room < 0) break;
    parts.push(part);
  }
  const isWhole = parts.length === count && (count > 0 || type.kind === 'struct');
  return `{${(isWhole ? parts : [...parts, MORE]).join(', ')}}`;
}

function valueText(type: Type, bytes: Uint8Array, width: number, nameOf?: NameOf): string {
  if (bytes.length === 0 && type.size > 0) return MORE;
  if (type.kind === 'array') return quoted(type, bytes, width) ?? preview(type, bytes, width, nameOf);
  if (type.kind === 'struct') return preview(type, bytes, width, nameOf);
  if (type.kind === 'void' || type.kind === 'function' || type.kind === 'unknown') return `<${type.name}>`;
  if (bytes.length < type.size) return MORE;
  return type.kind === 'float' ? floatText(type, bytes) : integerText(type, readInteger(type, bytes), nameOf);
}

function memberText(member: Member, structBytes: Uint8Array, width: number, nameOf?: NameOf): string {
  const { type, offset, bitSize } = member;
  const isInteger = bitSize !== undefined || type.kind === 'int' || type.kind === 'enum' || type.kind === 'pointer';
  if (!isInteger) return valueText(type, structBytes.subarray(offset), width, nameOf);
  if (offset + (bitSize === undefined ? type.size : bytesSpanned(member)) > structBytes.length) return MORE;
  return integerText(type, readMember(member, structBytes), nameOf);
}

const clipped = (text: string) => (text.length > WIDTH ? text.slice(0, WIDTH - 1) + MORE : text);

/** One short line. `bytes` may be only the head of the value. */
export function formatValue(type: Type, bytes: Uint8Array, nameOf?: NameOf): string {
  return clipped(valueText(type, bytes, WIDTH, nameOf));
}

export function formatMember(member: Member, structBytes: Uint8Array, nameOf?: NameOf): string {
  return clipped(memberText(member, structBytes, WIDTH, nameOf));
}
