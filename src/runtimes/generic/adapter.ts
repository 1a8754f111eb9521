// Any thread library at all: what can be told from the types and names in a TCB.
import { type Member, readMember, type StructType, type Type } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { ThreadState } from '../../trace/events.js';
import type { RuntimeAdapter, RuntimeTraits, TcbFacts } from '../adapter.js';
import { Global } from '../global.js';
import { TcbShape } from '../tcb-shape.js';
import { containerOf } from './containers.js';
import { PREFIXED_STATE_MEMBER, STATE_MEMBER, statesNamed } from './state-names.js';

const LARGEST_ID = 2 ** 31;

export const GENERIC_TRAITS: RuntimeTraits = { switchesByFrame: 'unknown', isKnown: false };

export const RETVAL_MEMBER = /^(?:ret(?:urn)?_?val(?:ue)?|result|exit_?(?:value|status|code))$/i;
const ID_MEMBER = /^(?:t|th|thr|u|p|u?thread|task|fiber|tcb)?_?id$/i;

/** Only an enum gives its values names. */
const meaningsOf = (member: Member | undefined) =>
  statesNamed(member?.type.kind === 'enum' ? member.type.values.map(({ name }) => name) : []);

export function stateReader(member: Member | undefined): (tcb: Buffer) => ThreadState | undefined {
  if (member?.type.kind !== 'enum') return () => undefined;
  const meanings = meaningsOf(member);
  const byValue = new Map(member.type.values.toReversed().map(({ name, value }) => [value, meanings.get(name)]));
  return (tcb) => byValue.get(readMember(member, tcb));
}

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

const namesStates = ({ type }: Member) =>
  type.kind === 'enum' && type.values.some(({ name }) => /ready|runn/i.test(name));

/** The rules rely on states only if each has a name that is understood, and one of them means that a thread is over. */
function showsStates(member: Member | undefined): boolean {
  const states = [...meaningsOf(member).values()];
  return (
    states.includes('ready') && (states.includes('exited') || states.includes('gone')) && !states.includes(undefined)
  );
}

export const stateMemberOf = (shape: TcbShape): Member | undefined =>
  shape.members.find(namesStates) ??
  shape.scalar(STATE_MEMBER) ??
  shape.members.find(showsStates) ??
  shape.scalar(PREFIXED_STATE_MEMBER);

export function interpreterFor(space: AddressSpace, shape: TcbShape): (tcb: Buffer) => TcbFacts {
  const state = stateReader(stateMemberOf(shape));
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
      state: finished(tcb) === 1n ? 'exited' : state(tcb),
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
  const states = tcb !== undefined && showsStates(stateMemberOf(tcb));
  const threads = given ?? (type && states ? arrayOf(space, type) : undefined);
  const slot = threads?.type.kind === 'array' ? threads.type.element.kind : undefined;
  // A slot of structs is known to be in use only by its state, and one of pointers by not being null.
  const creation =
    slot === 'struct' ? states : slot === 'pointer' && tcb !== undefined && stateMemberOf(tcb) !== undefined;
  return {
    kind: 'other',
    traits: GENERIC_TRAITS,
    sees: { creation, states, waits: false, retval: false, allSwitches: true },
    current,
    threads,
    tcb,
    findTcb: threads && containerOf(threads)?.findTcb,
    interpret: tcb ? interpreterFor(space, tcb) : () => ({}),
  };
}
