// What a stop and one candidate for the current-thread variable say about each other.
import { type Member, readMember } from '../../elf/index.js';
import { isInHandler } from '../../target/backtrace.js';
import type { Cause, RuntimeView } from '../adapter.js';
import type { Whereabouts } from '../contexts.js';
import type { TcbInMemory } from '../tcb-shape.js';
import type { Evidence } from './attribution.js';

/** A saved rsp lies below the registers that a switch has pushed. */
const PUSHED_BYTES = 256;

function pointersIn({ shape, bytes }: TcbInMemory): number[] {
  // A link to another TCB would also point at the registers that lie first in it.
  const mayPoint = ({ type }: Member) =>
    type.kind === 'pointer'
      ? type.target.size !== shape.type.size
      : type.kind === 'int' || (type.name.includes('unique_ptr<') && !type.name.includes(shape.type.name));
  const members = shape.members.filter((member) => member.type.size === 8 && mayPoint(member));
  return members.map((member) => Number(readMember(member, bytes)));
}

/** A switch in assembly may keep rsp in a struct or an array of registers. */
function savedWordsIn({ shape, bytes }: TcbInMemory): number[] {
  return shape.members
    .filter(({ type }) => type.kind === 'struct' || (type.kind === 'array' && type.element.size === 8))
    .flatMap(({ offset, length }) =>
      Array.from({ length: length >> 3 }, (_, index) => Number(bytes.readBigUInt64LE(offset + 8 * index))),
    );
}

/** Whether a TCB holds or points at the stack or the saved registers that a switch leaves, and those that it enters. */
export function referencesOf(tcb: TcbInMemory, { frames, landing, saved, loaded }: Whereabouts) {
  const pointers = pointersIn(tcb);
  const words = [...pointers, ...savedWordsIn(tcb)];
  const holds = (address = 0) => address >= tcb.address && address < tcb.address + tcb.shape.type.size;
  const refers = (record: number | undefined, rsp = 0) =>
    holds(record) ||
    holds(rsp) ||
    pointers.some((to) => to === record) ||
    words.some((to) => to <= rsp && to > rsp - PUSHED_BYTES && to > 0);
  return { left: refers(saved, frames[0]?.sp), entered: refers(loaded, landing?.rsp) };
}

export function evidenceOf(cause: Cause, whereabouts: Whereabouts, { named, namedTcb }: RuntimeView): Evidence {
  const { context, landing, frames } = whereabouts;
  const { left = false, entered = false } = landing && namedTcb ? referencesOf(namedTcb, whereabouts) : {};
  return {
    context,
    landing,
    named,
    // A coroutine's TCB often holds its caller's registers too.
    refersTo: left === entered ? undefined : left ? 'left' : 'entered',
    reachesEntered: entered,
    isSettled: (cause === 'tick' || cause === 'in-thread') && !landing && !isInHandler(frames),
  };
}
