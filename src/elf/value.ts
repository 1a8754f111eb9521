// A value of the program: in its memory, in its registers, computed, or not to be had.
import type { Member, PointerType, Type } from './type.js';
import { readInteger, readMember } from './values.js';

export type ReadMemory = (address: number, size: number) => Promise<Uint8Array | undefined>;

export const OPTIMISED_OUT = 'optimised out';
export const UNREADABLE = 'unreadable';

/** It has one of `address`, `bytes` and `absent`. */
export interface Value {
  type: Type;
  address?: number;
  /** For a value that is not in memory. An optimiser may have dropped some of them. */
  bytes?: (number | undefined)[];
  /** Why there is no value. */
  absent?: string;
}

export function bytesOf(integer: bigint, size: number): number[] {
  return Array.from({ length: size }, (_, index) => Number(BigInt.asUintN(8, integer >> BigInt(8 * index))));
}

export const integerValue = (type: Type, integer: bigint): Value => ({ type, bytes: bytesOf(integer, type.size) });

export function valueAt(type: Type, address: number): Value {
  return address > 0 && Number.isSafeInteger(address) ? { type, address } : { type, absent: UNREADABLE };
}

export function partOf({ address, bytes, absent }: Value, offset: number, type: Type): Value {
  if (address !== undefined) return valueAt(type, address + offset);
  return bytes && offset >= 0 ? { type, bytes: bytes.slice(offset, offset + type.size) } : { type, absent };
}

/** The first `size` bytes, or the reason why they cannot be had. */
export async function load(value: Value, read: ReadMemory, size = value.type.size): Promise<Uint8Array | string> {
  if (value.address !== undefined) {
    const bytes = size === 0 ? new Uint8Array() : await read(value.address, size);
    return bytes && bytes.length >= size ? bytes : UNREADABLE;
  }
  const known = value.bytes?.slice(0, size).filter((byte) => byte !== undefined);
  return known?.length === size ? Uint8Array.from(known) : (value.absent ?? OPTIMISED_OUT);
}

export async function loadInteger(value: Value, read: ReadMemory): Promise<bigint | string> {
  const bytes = await load(value, read, Math.min(value.type.size, 16));
  return typeof bytes === 'string' ? bytes : readInteger(value.type, bytes);
}

export async function memberOf(struct: Value, member: Member, read: ReadMemory): Promise<Value> {
  const { type, offset, bitSize, bitOffset = 0 } = member;
  if (bitSize === undefined) return partOf(struct, offset, type);
  const size = Math.min(17, Math.ceil((bitOffset + bitSize) / 8));
  const bytes = await load(partOf(struct, offset, { kind: 'unknown', name: '', size }), read);
  if (typeof bytes === 'string') return { type, absent: bytes };
  return integerValue({ ...type, size: Math.min(type.size, 16) }, readMember({ ...member, offset: 0 }, bytes));
}

export async function dereference(pointer: Value & { type: PointerType }, read: ReadMemory): Promise<Value> {
  const type = pointer.type.target;
  const address = await loadInteger(pointer, read);
  return typeof address === 'string' ? { type, absent: address } : valueAt(type, Number(address));
}

/** A member of a member, and so on. A derived class's member hides that of its base, which is listed earlier. */
export function findMember(type: Type, ...[name, ...rest]: string[]): Member | undefined {
  const member = type.kind === 'struct' ? type.members.findLast((each) => each.name === name) : undefined;
  if (!member || rest.length === 0) return member;
  const inner = findMember(member.type, ...rest);
  return inner && { ...inner, offset: member.offset + inner.offset };
}
