// Which member of a TCB holds the thread's state, and what its values mean.
import { type Member, readMember } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import { ownSources } from '../../target/source-files.js';
import type { ThreadState } from '../../trace/events.js';
import type { TcbShape } from '../tcb-shape.js';
import { type NamedValue, stateConstants } from './state-constants.js';
import { PREFIXED_STATE_MEMBER, STATE_MEMBER, statesNamed } from './state-names.js';

export interface StateMember {
  member: Member;
  /** Where it is a plain number, the names that the source has for its values. */
  constants?: NamedValue[];
  /** The rules rely on states only if each has a name that is understood, and one of them means that a thread is over. */
  isUnderstood: boolean;
  read(tcb: Buffer): ThreadState | undefined;
}

const enumerators = ({ type }: Member): NamedValue[] => (type.kind === 'enum' ? type.values : []);
const meaningsOf = (values: NamedValue[]) => statesNamed(values.map(({ name }) => name));

function areUnderstood(values: NamedValue[]): boolean {
  const states = [...meaningsOf(values).values()];
  return (
    states.includes('ready') && (states.includes('exited') || states.includes('gone')) && !states.includes(undefined)
  );
}

const stateMemberOf = (shape: TcbShape): Member | undefined =>
  shape.members.find((member) => enumerators(member).some(({ name }) => /ready|runn/i.test(name))) ??
  shape.scalar(STATE_MEMBER) ??
  shape.members.find((member) => areUnderstood(enumerators(member))) ??
  shape.scalar(PREFIXED_STATE_MEMBER);

/** An adapter is made for each variable that may name the current thread. */
const knownConstants = new WeakMap<AddressSpace, Map<string, NamedValue[] | undefined>>();

function constantsOf(space: AddressSpace, { name }: Member): NamedValue[] | undefined {
  const known = knownConstants.get(space) ?? new Map<string, NamedValue[] | undefined>();
  knownConstants.set(space, known);
  if (!known.has(name)) {
    const constants = stateConstants(name, ownSources(space));
    known.set(name, constants && areUnderstood(constants) ? constants : undefined);
  }
  return known.get(name);
}

export function findStateMember(space: AddressSpace, shape: TcbShape): StateMember | undefined {
  const member = stateMemberOf(shape);
  if (!member) return undefined;
  // The bundled runtime's states are known.
  const constants = member.type.kind === 'int' && !space.runtimeDirectory ? constantsOf(space, member) : undefined;
  const values = constants ?? enumerators(member);
  const meanings = meaningsOf(values);
  const byValue = new Map(values.toReversed().map(({ name, value }) => [value, meanings.get(name)]));
  const read = (tcb: Buffer) => (byValue.size > 0 ? byValue.get(readMember(member, tcb)) : undefined);
  return { member, constants, isUnderstood: areUnderstood(values), read };
}
