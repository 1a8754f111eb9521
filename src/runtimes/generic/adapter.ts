// Any thread library at all: what can be told from the types and names in a TCB.
import { readMember, type StructType, type Type } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { RuntimeAdapter, RuntimeTraits, TcbFacts } from '../adapter.js';
import { Global } from '../global.js';
import { TcbShape } from '../tcb-shape.js';
import { containerOf } from './containers.js';
import { findStateMember, type StateMember } from './state-member.js';

const LARGEST_ID = 2 ** 31;

export const GENERIC_TRAITS: RuntimeTraits = { switchesByFrame: 'unknown', isKnown: false };

export const RETVAL_MEMBER = /^(?:ret(?:urn)?_?val(?:ue)?|result|exit_?(?:value|status|code))$/i;
const ID_MEMBER = /^(?:t|th|thr|u|p|u?thread|task|fiber|tcb)?_?id$/i;

/** The struct that a pointer, an array or an array of pointers leads to. */
export function structBehind(type: Type | undefined): StructType | undefined {
  let inner = type;
  for (let depth = 0; depth < 2 && (inner?.kind === 'pointer' || inner?.kind === 'array'); depth++) {
    inner = inner.kind === 'pointer' ? inner.target : inner.element;
  }
  return inner !== type && inner?.kind === 'struct' && inner.members.length > 0 ? inner : undefined;
}

/** The TCB's type, where a variable is a table or a list of them. */
export const tcbTypeOf = (threads: Global): StructType | undefined =>
  containerOf(threads)?.tcb ?? structBehind(threads.type);

function interpreterFor(space: AddressSpace, shape: TcbShape, state?: StateMember): (tcb: Buffer) => TcbFacts {
  const finished = shape.reader(/^(?:is_?|has_?)?(?:finished|done|exited|dead|terminated|completed)$/i);
  const id = shape.reader(ID_MEMBER);
  const arg = shape.reader(/^(?:rdi|args?|argument|param(?:eter)?s?)$/i);
  const retval = shape.reader(RETVAL_MEMBER);
  const functions = shape.members.filter(({ type }) => type.kind === 'pointer' && type.target.kind === 'function');
  const start = shape.scalar(/^(?:start|entry|func(?:tion)?|fn|routine|rip)$/i);
  const entries = start ? [...functions, start] : functions;
  return (tcb) => {
    const number = Number(id(tcb) ?? -1);
    const facts: TcbFacts = {
      state: finished(tcb) === 1n ? 'exited' : state?.read(tcb),
      id: number >= 0 && number < LARGEST_ID ? number : undefined,
      entry: entries.map((member) => Number(readMember(member, tcb))).find((at) => at && space.isFunctionStart(at)),
      arg: unsigned(arg(tcb)),
      retval: unsigned(retval(tcb)),
    };
    if (facts.state === 'waiting') facts.wait = { kind: 'other' };
    return facts;
  };
}

const unsigned = (value: bigint | undefined) => (value === undefined ? undefined : BigInt.asUintN(64, value));

/** The program's one global array of these TCBs, which shows threads before they have run. */
function arrayOf(space: AddressSpace, tcb: StructType): Global | undefined {
  const [only, ...others] = space.ownModules
    .flatMap(({ elf }) => elf.debug?.variables ?? [])
    .filter(({ type }) => type.kind === 'array' && type.element.kind === 'struct' && type.element.size === tcb.size)
    .filter(({ type }) => structBehind(type)?.members.every(({ name }, index) => name === tcb.members[index]?.name));
  return only && others.length === 0 ? Global.find(space, only.name) : undefined;
}

/** A `void *`, such as the data of a queue's node. The table of TCBs may tell its type. */
export const isUntyped = ({ type }: Global): boolean => type.kind === 'pointer' && type.target.kind === 'void';

export function genericAdapter(space: AddressSpace, current?: Global, given?: Global): RuntimeAdapter {
  const type =
    current?.type.kind === 'pointer' && !isUntyped(current) ? structBehind(current.type) : given && tcbTypeOf(given);
  const tcb = type && new TcbShape(type);
  const state = tcb && findStateMember(space, tcb);
  const states = state?.isUnderstood === true;
  const threads = given ?? (type && states ? arrayOf(space, type) : undefined);
  const slot = threads?.type.kind === 'array' ? threads.type.element.kind : undefined;
  // A slot of structs is known to be in use only by its state, and one of pointers by not being null.
  const creation = slot === 'struct' ? states : slot === 'pointer' && state !== undefined;
  return {
    kind: 'other',
    traits: GENERIC_TRAITS,
    sees: { creation, states, waits: false, retval: false, allSwitches: true },
    current,
    threads,
    tcb,
    state,
    findTcb: threads && containerOf(threads)?.findTcb,
    interpret: tcb ? interpreterFor(space, tcb, state) : () => ({}),
  };
}
