// How events are laid out in a trace file. docs/traces.md describes it, and says how it may grow.
import type { Registers, TraceEvent, TraceHeader } from './events.js';

export const FORMAT = 'ohmscope-trace';
export const VERSION = 1;

export const LIMITS = {
  lineLength: 8 * 2 ** 20,
  /** A compressed file may unpack to this many bytes, plus `ratio` times its own size. */
  unpackedBytes: 32 * 2 ** 20,
  ratio: 200,
};

export type EventType = TraceEvent['type'];
export type EventOf<Type extends EventType> = Extract<TraceEvent, { type: Type }>;

/**
 * The members that follow an event's type without their names. All others go into an object after them.
 * These lists are part of version 1: never change one.
 */
export const POSITIONS: { [Type in EventType]: readonly (keyof EventOf<Type>)[] } = {
  runtime: [],
  spawn: ['thread', 'name'],
  thread: ['thread', 'fields', 'state'],
  regs: ['thread', 'regs', 'at'],
  switch: ['seq', 'from', 'to', 'reason'],
  tick: [],
  suspend: ['thread', 'id', 'by'],
  resume: ['thread', 'id'],
  idle: ['reason'],
  wake: [],
  symbol: ['address', 'size', 'name'],
  place: ['address', 'function', 'file', 'line'],
  source: ['file', 'line', 'lines'],
  code: ['address', 'bytes'],
  callers: ['thread', 'id'],
  variables: ['thread', 'values'],
  output: ['thread', 'stream', 'text'],
  watch: ['name', 'value', 'thread'],
  returned: ['thread', 'value'],
  stuck: ['thread', 'at', 'forUs'],
  scheduled: ['index', 'count'],
  note: ['level', 'code', 'text'],
  end: ['how'],
  measuring: [],
  handler: [],
  prepared: ['low', 'high'],
  misplaced: ['how', 'low', 'high'],
  entered: ['at', 'rsp'],
  overflow: ['by'],
  freed: ['low', 'high'],
  arrival: [],
  'frame-write': ['register', 'at'],
  errno: ['before', 'after'],
  corrupt: ['thread', 'what', 'value'],
  stall: ['forUs'],
  spinning: [],
  'idle-thread': ['thread', 'variable'],
  fault: ['signal'],
  'exit-by-return': [],
  'exit-returned': [],
};

export function isEventType(type: string): type is EventType {
  return Object.hasOwn(POSITIONS, type);
}

type Members = Record<string, unknown>;

// Two shorthands keep a switch small. A `thread` event, the most common by far, leaves out its type, so it is the list
// that starts with a number. And the registers of a `regs` event are one string: "rip=0x401b2c rax=0x2a".

function packRegisters(regs: Partial<Registers>): string {
  return Object.entries(regs)
    .flatMap(([name, value]) => (value ? `${name}=${value}` : []))
    .join(' ');
}

function unpackRegisters(packed: string): Members {
  const regs: Members = {};
  for (const pair of packed ? packed.split(' ') : []) {
    const [name = '', value = null] = pair.split('=');
    regs[name] = value;
  }
  return regs;
}

function packEvent(event: TraceEvent): unknown[] {
  const members = (event.type === 'regs' ? { ...event, regs: packRegisters(event.regs) } : event) as unknown as Members;
  const positions: readonly string[] = POSITIONS[event.type];
  const packed: unknown[] = event.type === 'thread' ? [] : [event.type];
  for (const name of positions) packed.push(members[name] ?? null);
  let named: Members | undefined;
  for (const name in members) {
    if (name === 'type' || name === 't' || members[name] === undefined || positions.includes(name)) continue;
    named ??= {};
    named[name] = members[name];
  }
  if (named) packed.push(named);
  while (packed.at(-1) === null) packed.pop();
  return packed;
}

/** Undefined when it is no JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export const typeOfPacked = (packed: unknown[]): unknown => (typeof packed[0] === 'number' ? 'thread' : packed[0]);

/** The inverse of `packEvent`, not yet validated. Undefined when the entries do not fit the type's layout. */
export function unpackEvent(type: EventType, t: number, packed: unknown[]): Members | undefined {
  const positions: readonly string[] = POSITIONS[type];
  const first = type === 'thread' ? 0 : 1;
  const named = packed[first + positions.length];
  if (packed.length > first + positions.length + 1) return undefined;
  if (named !== undefined && (typeof named !== 'object' || named === null || Array.isArray(named))) return undefined;
  const members: Members = named ? { ...named, type, t } : { type, t };
  positions.forEach((name, index) => {
    const value = packed[first + index];
    if (value !== undefined && value !== null) members[name] = value;
  });
  if (type !== 'regs') return members;
  if (typeof members.regs !== 'string') return undefined;
  members.regs = unpackRegisters(members.regs);
  return members;
}

/** A pure ASCII file survives mail programs, shells and editors that guess another code page. */
export function ascii(json: string): string {
  // The search below is costly on a guest's dense output.
  if (Buffer.byteLength(json) === json.length && !json.includes('\x7f')) return json;
  return json.replace(/[\u007f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function encodeHeader(header: TraceHeader): string {
  return `${ascii(JSON.stringify({ format: FORMAT, version: VERSION, ...header }))}\n`;
}

const USUAL_LINE_LENGTH = 16 * 1024;
/** An escape takes six characters, and a piece must still fit a line. */
const OUTPUT_PIECE = LIMITS.lineLength / 8;

/** Whole lines, in which events of the same instant stand together. */
export function encodeEvents(events: Iterable<TraceEvent>): string {
  let text = '';
  let lineStart = 0;
  let lineTime: number | undefined;
  const add = (event: TraceEvent) => {
    if (event.t !== lineTime || text.length - lineStart > USUAL_LINE_LENGTH) {
      lineStart = text.length;
      lineTime = event.t;
      text += `${text && ']\n'}[${event.t}`;
    }
    text += `,${JSON.stringify(packEvent(event))}`;
  };
  for (const event of events) {
    if (event.type === 'output' && event.text.length > OUTPUT_PIECE) {
      for (let from = 0; from < event.text.length; from += OUTPUT_PIECE) {
        add({ ...event, text: event.text.slice(from, from + OUTPUT_PIECE) });
      }
    } else {
      add(event);
    }
  }
  return text && `${ascii(text)}]\n`;
}
