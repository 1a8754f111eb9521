// The globals that might name the current thread, and those that might hold the TCBs.
import type { StructType, Type } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import { Global } from '../global.js';
import { tcbTypeOf } from './adapter.js';

const MAX_CANDIDATES = 96;
const MAX_DEPTH = 3;
const LIKELY = /cur|running|active|self|this|executing|aktuell|laufend|^me$/i;
/** As a member, it is far more often the id of one particular thread. */
const PLAIN_TID = /^(?:[\w:]*::)?tid$/i;
const UNLIKELY = /prev|last|old|next|tail|back|count|num|total|size|len|ticks|quant/i;
const LIBRARY_TYPE =
  /^(?:const |volatile |struct )*(?:std::|__gnu|_IO_|FILE|pthread_|sem_t|sigset_t|u?context_t|sigaction|itimer|__jmp)/;
const THREAD_WORDS = /thread|tcb|task|fib(?:er|re)|proc|coro|context|ctx/i;
/** An array with an element for each CPU, of which only the first is in use here. */
const PER_CPU = /cpu|core|hart|processor|cur/i;
const THREAD_OF_CPU = /cpus?(?:\[0])?(?:\.|->)(?:proc|process|task|thread)$/i;
const MANY = /s$|table|list|pool|array|all/i;
const SPECIAL = /idle|main|sched|dispatch|kernel/i;
const IDLE = /idle|(?:kernel|sched(?:uler)?|dispatch(?:er)?)_?(?:thread|task|tcb|proc(?:ess)?|fiber)?_*$/i;

const lastName = (text: string) => text.split(/->|\.|::/).at(-1) ?? text;

const isPointerTable = (type: Type) => type.kind === 'pointer' && type.target.kind === 'pointer';

/** How much an expression's name suggests the current thread, from -2 to 2. */
export function likelihood(text: string): number {
  const last = lastName(text);
  if (UNLIKELY.test(last) && !(LIKELY.test(last) && /num/i.test(last))) return -2;
  if (LIKELY.test(last) || PLAIN_TID.test(text) || THREAD_OF_CPU.test(text)) return 2;
  return LIKELY.test(text) ? 1 : 0;
}

/** Every way from a variable to a value inside it, through members and at most `pointers` pointers. */
function* paths(text: string, type: Type, pointers: number, depth = 0): Generator<[string, Type]> {
  yield [text, type];
  if (type.kind === 'array' && depth === 0 && (type.count === 1 || PER_CPU.test(text)))
    yield* paths(`${text}[0]`, type.element, pointers, 1);
  const isPointer = type.kind === 'pointer';
  const inner = isPointer ? type.target : type;
  if (inner.kind !== 'struct' || depth >= MAX_DEPTH || (isPointer && pointers === 0)) return;
  if (LIBRARY_TYPE.test(inner.name) && !/shared_ptr/.test(inner.name)) return;
  const isTcb = isPointer && holdsContext(inner);
  for (const { name, type: member, bitSize } of inner.members) {
    const path = `${text}${isPointer ? '->' : '.'}${name}`;
    // What is inside a TCB says no more than the pointer to it.
    const isTelling = likelihood(`.${name}`) > 0 || THREAD_WORDS.test(name) || isPointerTable(member);
    if (bitSize || name === '_M_refcount' || (isTcb && !isTelling)) continue;
    yield* paths(path, member, pointers - Number(isPointer), depth + 1);
  }
}

function allPaths(space: AddressSpace): [string, Type][] {
  const variables = space.ownModules.flatMap(({ elf }) => [
    ...(elf.debug?.variables ?? []),
    ...(elf.debug?.threadLocals ?? []),
  ]);
  const own = variables.filter(({ name }) => !/^(?:std::|__)/.test(name));
  return own.flatMap(({ name, type }) => [...paths(name, type, 2)]);
}

function couldBeCurrent(type: Type): boolean {
  if (type.kind === 'int') return !type.isChar || type.name.includes('int8');
  if (type.kind !== 'pointer') return false;
  const { target } = type;
  return target.kind === 'void' || (target.kind === 'struct' && !/FILE|std::/.test(target.name));
}

export const depthOf = (text: string): number => text.split(/->|\./).length - 1;

/** Without debug information, a symbol's size has to tell an index from a pointer. */
function candidatesBySymbol({ program }: AddressSpace): Global[] {
  const nothing: Type = { kind: 'void', name: 'void', size: 0 };
  const types: Record<number, Type> = {
    4: { kind: 'int', name: 'int', size: 4, signed: true, isChar: false },
    8: { kind: 'pointer', name: 'void *', size: 8, target: nothing },
  };
  return program.elf.symbols.flatMap(({ name: text, kind, address, size }) => {
    const type = kind === 'object' && !text.startsWith('_') && likelihood(text) > 1 && types[size];
    const locate = async (_read: unknown, bias: number) => address + bias;
    return type ? new Global({ text, type, fixedAddress: address, locate }, program) : [];
  });
}

export function currentCandidates(space: AddressSpace): Global[] {
  if (!space.ownModules.some(({ elf }) => elf.debug)) return candidatesBySymbol(space);
  const promise = (text: string) => 2 * likelihood(text) - depthOf(text);
  return allPaths(space)
    .filter(([text, type]) => couldBeCurrent(type) && likelihood(text) >= 0)
    .sort(([a], [b]) => promise(b) - promise(a))
    .slice(0, MAX_CANDIDATES)
    .flatMap(([text]) => Global.find(space, text) ?? []);
}

/** Those that may hold or point at a TCB that is not meant to get turns like the others. */
export const specialThreadVariables = (space: AddressSpace): Global[] =>
  allPaths(space)
    .filter(([text, { kind }]) => SPECIAL.test(lastName(text)) && (kind === 'pointer' || kind === 'struct'))
    .flatMap(([text]) => Global.find(space, text) ?? []);

/** Those that hold or point at the TCB of a thread that runs only when no other can. */
export const idleThreadVariables = (space: AddressSpace, tcb: StructType): Global[] =>
  specialThreadVariables(space).filter(({ text, type }) => {
    const held = type.kind === 'pointer' ? type.target : type;
    return IDLE.test(lastName(text)) && likelihood(text) < 2 && held.kind === 'struct' && held.size === tcb.size;
  });

/** Whether a struct has a place for a thread's stack or registers. */
export function holdsContext({ members }: StructType): boolean {
  return members.some(
    ({ name, type }) =>
      /stack|stk|context|ctx|^r?sp$|^env$|regs|jmp|jb/i.test(`${name}`) || /context|jmp_buf/i.test(type.name),
  );
}

/** The tables that an index may refer to, the most likely first. */
export function guessTables(space: AddressSpace): Global[] {
  const isCollection = (type: Type) =>
    type.kind === 'array' || isPointerTable(type) || /^std::(?:vector|(?:unordered_)?map)</.test(type.name);
  const merit = ({ text, type }: Global) =>
    2 * Number(THREAD_WORDS.test(text)) +
    Number(isCollection(type)) -
    depthOf(text) -
    // In `table->context`, it is `table` that is named like one.
    2 * Number(!isCollection(type) && !MANY.test(lastName(text))) -
    3 * Number(/queue|ready|main|idle|block|sleep|wait/i.test(text));
  const tables = allPaths(space)
    .filter(([text, type]) => isCollection(type) || (type.kind === 'pointer' && MANY.test(text)))
    .flatMap(([text]) => Global.find(space, text) ?? [])
    .filter((table) => {
      const tcb = tcbTypeOf(table);
      return tcb && holdsContext(tcb);
    });
  return tables.sort((a, b) => merit(b) - merit(a));
}

/** A struct that holds the index is the scheduler's, and no TCB. */
export const tableFor = (index: Global, tables: Global[]): Global | undefined =>
  tables.find(({ text }) => !index.text.startsWith(`${text}->`));
