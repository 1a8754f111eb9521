// The values of the arguments and locals of one frame.
import { DamageError, unlessDamaged } from '../cursor.js';
import { AT, TAG } from '../dwarf/constants.js';
import type { Entry } from '../dwarf/entry.js';
import { type Location, locationAt } from '../dwarf/location-lists.js';
import { type Scope, variablesOf } from '../dwarf/scopes.js';
import { pointerTo, VOID } from '../dwarf/types.js';
import type { Type } from '../type.js';
import { evaluate } from '../unwind/evaluate.js';
import type { Frame } from '../unwind/unwind.js';
import {
  bytesOf,
  integerValue,
  loadInteger,
  OPTIMISED_OUT,
  type ReadMemory,
  UNREADABLE,
  type Value,
  valueAt,
} from '../value.js';
import { Absent, FrameMachine, isInScratchRegister, type Piece, type Stack } from './frame-machine.js';

export interface FrameContext extends Stack {
  /** Which of the frames is meant. */
  depth: number;
  read: ReadMemory;
}

export interface Local {
  name: string;
  isArgument: boolean;
  value: Value;
}

const NOT_DECODED = 'not decoded';
const UNKNOWN: Type = { kind: 'unknown', name: '?', size: 0 };
const WORD: Type = { kind: 'int', name: 'unsigned long', size: 8, signed: false, isChar: false };
/** rbp, rsp and rip. */
const ADDRESS_REGISTERS = [6, 7, 16];
const MOST_READS = 16;

/** Thrown to leave an expression until the memory that it needs has been read. */
class Unread {
  constructor(
    readonly address: bigint,
    readonly size: number,
  ) {}
}

/** Expressions are run synchronously, as the unwinder needs, so one is run again after each word that it lacks. */
async function withMemory<T>(read: ReadMemory, compute: (word: FrameMachine['word']) => T): Promise<T> {
  const words = new Map<string, bigint>();
  const word = (address: bigint, size = 8) => {
    const known = words.get(`${address} ${size}`);
    if (known === undefined) throw new Unread(address, size);
    return known;
  };
  while (words.size < MOST_READS) {
    try {
      return compute(word);
    } catch (error) {
      if (!(error instanceof Unread)) throw error;
      const value = await loadInteger(valueAt({ ...WORD, size: error.size }, Number(error.address)), read);
      if (typeof value === 'string') break;
      words.set(`${error.address} ${error.size}`, value);
    }
  }
  throw new Absent(UNREADABLE);
}

async function assemble(type: Type, pieces: Piece[], read: ReadMemory): Promise<Value> {
  const [whole] = pieces;
  if (whole?.size === undefined && whole?.address !== undefined) return valueAt(type, whole.address);
  const parts = await Promise.all(
    pieces.map(async ({ address, bytes, size = bytes?.length ?? 0 }) => {
      const known = address === undefined ? bytes : await read(address, size);
      return Array.from({ length: size }, (_, index) => known?.[index]);
    }),
  );
  const bytes = parts.flat().slice(0, type.size);
  return bytes.some((byte) => byte !== undefined) ? { type, bytes } : { type, absent: OPTIMISED_OUT };
}

function constantOf(entry: Entry, type: Type): Value {
  const holder = entry.withAttribute(AT.constValue);
  const integer = holder?.integer(AT.constValue);
  const block = holder?.block(AT.constValue);
  if (integer !== undefined) return { type, bytes: bytesOf(integer, Math.min(type.size, 16)) };
  return block ? { type, bytes: [...block.take(block.end - block.position)] } : { type, absent: OPTIMISED_OUT };
}

class Reader {
  constructor(
    private readonly context: FrameContext,
    private readonly scope: Scope,
    /** The frame's link-time address. */
    private readonly address: number,
  ) {}

  async value(entry: Entry, mayVary = true): Promise<Value> {
    let type = UNKNOWN;
    try {
      type = this.scope.types.of(entry.type);
      if (mayVary) type = await this.withLength(type, entry.type);
      // A static local is described once, where the function was written.
      const holder = entry.withAttribute(AT.location);
      if (!holder) return constantOf(entry, type);
      const location = this.locationOf(holder);
      const pieces = location && (await this.run(holder, (machine) => machine.locate(location), location.high));
      return await assemble(type, pieces ?? [], this.context.read);
    } catch (error) {
      if (error instanceof Absent) return { type, absent: error.reason };
      if (error instanceof DamageError) return { type, absent: NOT_DECODED };
      throw error;
    }
  }

  /** clang lets a register stand until the end of the call that destroys it, and names the saved copy only then. */
  private locationOf(entry: Entry): Location | undefined {
    const { pc, lookupPc } = this.context.frames[this.context.depth] ?? {};
    const location = locationAt(entry, AT.location, this.address);
    if (pc === lookupPc || location?.high !== this.address + 1 || !isInScratchRegister(location)) return location;
    const afterCall = locationAt(entry, AT.location, location.high);
    return afterCall && !isInScratchRegister(afterCall) ? afterCall : location;
  }

  private run<T>(owner: Entry, compute: (machine: FrameMachine) => T, validUntil?: number): Promise<T> {
    const { context } = this;
    return withMemory(context.read, (word) =>
      compute(new FrameMachine(context, context.depth, word, owner, validUntil)),
    );
  }

  /** The length of a variable-length array is an expression or a hidden variable of the frame. */
  private async withLength(type: Type, entry: Entry | undefined): Promise<Type> {
    const [range] = entry?.children(TAG.subrange) ?? [];
    if (type.kind !== 'array' || type.count > 0 || !range) return type;
    const attribute = range.has(AT.count) ? AT.count : AT.upperBound;
    const [expression, variable] = [range.block(attribute), range.reference(attribute)];
    const bound = expression
      ? await this.run(range, (machine) => evaluate(expression, machine))
      : variable && (await loadInteger(await this.value(variable, false), this.context.read));
    const count = typeof bound === 'bigint' ? Number(bound) + (attribute === AT.count ? 0 : 1) : 0;
    const size = count * type.element.size;
    if (count <= 0 || !Number.isSafeInteger(size)) return type;
    return { ...type, count, size, name: type.name.replace('[]', `[${count}]`) };
  }
}

/** `scope` is one of those at the frame's address. */
export async function readLocals(context: FrameContext, scope: Scope): Promise<Local[]> {
  const { lookupPc = 0 } = context.frames[context.depth] ?? {};
  const reader = new Reader(context, scope, lookupPc - (context.moduleAt(lookupPc)?.bias ?? 0));
  return Promise.all(
    [...(unlessDamaged(() => variablesOf(scope)) ?? [])].map(async ([name, entry]) => ({
      name,
      isArgument: entry.tag === TAG.parameter,
      value: await reader.value(entry),
    })),
  );
}

/** A general register of a frame, by its DWARF number. As in gdb, those that always hold an address are pointers. */
export async function readRegister(frame: Frame, number: number, read: ReadMemory): Promise<Value> {
  const type = ADDRESS_REGISTERS.includes(number)
    ? pointerTo('void *', () => VOID)
    : { ...WORD, name: 'long', signed: true };
  const known = frame.registers?.[number];
  const value = typeof known === 'object' ? await loadInteger(valueAt(WORD, Number(known.savedAt)), read) : known;
  return typeof value === 'bigint' ? integerValue(type, value) : { type, absent: 'not saved' };
}
