import type { Member, Type } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';

const SYNCHRONISER = /^(?:const |volatile )*(?:pthread_|ohmthread_|sem_t$)/;

const isBitField = (member?: Member) => member?.bitSize !== undefined;

const bytesOf = ({ type, bitSize, bitOffset = 0 }: Member) =>
  bitSize === undefined ? type.size : Math.ceil((bitOffset + bitSize) / 8);

/** The indices and members that lead to an offset in a variable, such as `[1].lock`. */
export function pathWithin(type: Type, offset: number): string {
  if (type.kind === 'array' && type.element.size > 0) {
    return `[${Math.floor(offset / type.element.size)}]${pathWithin(type.element, offset % type.element.size)}`;
  }
  if (type.kind !== 'struct' || type.isUnion || SYNCHRONISER.test(type.name)) return '';
  const index = type.members.findIndex((at) => offset >= at.offset && offset < at.offset + bytesOf(at));
  const member = type.members[index];
  if (!member) return '';
  // Neighbouring bit-fields are loaded and stored together, so an address does not tell which one is meant.
  if (isBitField(member) && (isBitField(type.members[index - 1]) || isBitField(type.members[index + 1]))) return '';
  // The members of the C++ library's classes, such as the `_M_mutex` in a std::mutex, would tell the reader nothing.
  return (member.name.startsWith('_M_') ? '' : `.${member.name}`) + pathWithin(member.type, offset - member.offset);
}

/** A mutex, condition or semaphore as the source would write it, such as `forks[1]` or `queue.lock`. */
export function variableName(space: AddressSpace, address: number): string | undefined {
  const module = space.moduleAt(address);
  const symbol = space.symbolAt(address);
  const variable = module && symbol && module.elf.debug?.variableStartingAt(symbol.address - module.bias);
  return variable && symbol ? symbol.name + pathWithin(variable.type, address - symbol.address) : space.nameOf(address);
}
