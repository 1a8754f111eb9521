// Finds the bottom of a thread's stack, given its top, from whatever the TCB or the program's arrays tell.
import { readMember, type Type } from '../elf/index.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Range } from './adapter.js';
import { isScalar, type TcbInMemory } from './tcb-shape.js';

const SMALLEST_STACK = 1024;
const LARGEST_STACK = 64 << 20;
/** What a runtime may keep above a thread's first frame. */
const HEADROOM = 256;
/** The usual limit of the process's own stack. */
const MAIN_STACK = 8 << 20;

export const mainStack = (top: number): Range => ({ low: top - MAIN_STACK, high: top });

/** The byte array inside a value at `address` that contains `inside`. */
function enclosingArray(type: Type, address: number, inside: number): Range | undefined {
  if (inside < address || inside >= address + type.size) return undefined;
  if (type.kind === 'struct') {
    return type.members.map((member) => enclosingArray(member.type, address + member.offset, inside)).find(Boolean);
  }
  if (type.kind !== 'array' || type.element.size === 0) return undefined;
  const { element } = type;
  if (!isScalar(element)) return enclosingArray(element, inside - ((inside - address) % element.size), inside);
  // A pool that is cut into many stacks by hand has most of their tops far from its end.
  return address + type.size - inside <= HEADROOM ? { low: address, high: address + type.size } : undefined;
}

function staticStack(space: AddressSpace, inside: number): Range | undefined {
  const module = space.moduleAt(inside);
  const start = space.symbolAt(inside)?.address;
  const type = module && start ? module.elf.debug?.variableStartingAt(start - module.bias)?.type : undefined;
  // A plain array may be a pool too, whose last stack ends where it does.
  if (!type || !start || (type.kind === 'array' && isScalar(type.element))) return undefined;
  return enclosingArray(type, start, inside);
}

/** The nearest member that points a round size below the top, or somewhere below it and is named like a stack. */
function pointedAtStack({ shape, bytes }: TcbInMemory, top: number): Range | undefined {
  let best: Range | undefined;
  for (const member of shape.members) {
    if (!isScalar(member.type) || member.type.size !== 8 || /(?:^|_)r?[sb]p$|top/i.test(member.name)) continue;
    const low = Number(readMember(member, bytes));
    const used = top - low;
    if (used < SMALLEST_STACK || used > LARGEST_STACK || low <= (best?.low ?? 0)) continue;
    const isNamed = /stack|stk/i.test(member.name);
    const unit = isNamed ? SMALLEST_STACK : 4 * SMALLEST_STACK;
    const size = Math.ceil(used / unit) * unit;
    if (size - used <= HEADROOM) best = { low, high: low + size };
    else if (isNamed && !/ptr|pointer/i.test(member.name)) best = { low, high: top };
  }
  return best;
}

export function findStack(space: AddressSpace, top: number, tcb?: TcbInMemory): Range {
  const embedded = tcb && enclosingArray(tcb.shape.type, tcb.address, top - 1);
  return embedded ?? staticStack(space, top - 1) ?? (tcb && pointedAtStack(tcb, top)) ?? { high: top };
}
