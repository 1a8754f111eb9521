// What a valid header and a valid event are. Members that this version does not know are dropped, not refused.
import * as z from 'zod';
import { GENERAL_REGISTERS, REASONS, type RegisterName, THREAD_STATES, type TraceHeader } from './events.js';
import type { EventOf, EventType } from './format.js';
import { BLOCKERS, FAULT_CAUSES, MISPLACEMENTS, STACK_SOURCES } from './measurements.js';

// Destructuring `z` would put all of the library into the bundle.
const optional = z.optional;
const text = z.string();
export const HEX_DIGITS = '0x[0-9a-f]{1,128}';
export const hex = z.string().regex(new RegExp(`^${HEX_DIGITS}$`), 'expected a hexadecimal string such as "0x2a"');
const flag = z.boolean();
const number = z.number();
const thread = z.number();
const reason = z.enum(REASONS);
/** 31 years. The timeline packs a time and a state into one exact number. */
export const LATEST_TIME = 1e15;
export const time = z.int().min(0).max(LATEST_TIME);

const eachRegister = <T>(value: T) =>
  Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, value])) as Record<RegisterName, T>;

export const context = z.object({ regs: z.object(eachRegister(hex)), fpu: optional(z.record(text, hex)) });
const start = z.object({ returnAddress: optional(hex), argumentPointee: optional(number) });
export const pass = z.object({
  interrupted: context,
  resumed: context,
  start: optional(start),
});

const position = {
  function: optional(text),
  file: optional(text),
  line: optional(number),
  fileKey: optional(text),
  library: optional(flag),
};
const value = { name: text, type: text, text };
const variable = z.object({ ...value, isArgument: optional(flag), children: optional(z.array(z.object(value))) });

export const HEADER = z.object({
  program: text,
  args: z.array(text),
  startedAt: text,
  exact: flag,
  attached: flag,
  seed: optional(number),
}) satisfies z.ZodType<TraceHeader>;

/** Naming every member of a type, so that one added to events.ts cannot be forgotten here and silently dropped. */
type Shape<T> = { [Name in keyof T]-?: z.ZodType<T[Name]> };

export const MEMBERS: { [Type in EventType]: Shape<Omit<EventOf<Type>, 'type' | 't'>> } = {
  runtime: {
    kind: z.enum(['ohmthread', 'exercise', 'other']),
    signal: optional(text),
    current: optional(text),
    threads: optional(text),
    quantumUs: optional(number),
    fields: z.array(z.object({ name: text, type: text, constants: optional(z.record(text, text)) })),
    sees: z.object({ creation: flag, states: flag, waits: flag, retval: flag, allSwitches: flag }),
  },
  spawn: { thread, name: text, running: optional(flag) },
  thread: {
    thread,
    name: optional(text),
    state: optional(z.enum(THREAD_STATES)),
    wait: optional(
      z.object({
        kind: z.enum(['join', 'mutex', 'condition', 'semaphore', 'other']),
        object: optional(text),
        holder: optional(thread),
        timed: optional(flag),
      }),
    ),
    arg: optional(hex),
    argTarget: optional(text),
    retval: optional(hex),
    stack: optional(z.object({ low: optional(hex), high: hex, source: optional(z.enum(STACK_SOURCES)) })),
    stackUsed: optional(number),
    fields: optional(z.record(text, text)),
  },
  regs: {
    thread,
    regs: z.object(eachRegister(optional(hex))),
    at: optional(hex),
    backtrace: optional(z.array(hex)),
  },
  switch: { seq: z.int(), from: thread, to: thread, reason, pass: optional(pass) },
  tick: { pass: optional(pass) },
  suspend: {
    thread,
    id: z.int(),
    by: z.enum(['signal', 'call']),
    context,
    function: optional(text),
    at: optional(hex),
    raised: optional(flag),
    named: optional(thread),
    within: optional(text),
  },
  resume: {
    thread,
    id: optional(z.int()),
    context,
    function: optional(text),
    copiedBack: optional(flag),
    start: optional(start),
  },
  idle: { reason },
  wake: {},
  symbol: { address: hex, size: number, name: text },
  place: {
    address: hex,
    ...position,
    inlined: optional(z.array(z.object(position))),
    source: optional(text),
  },
  source: { file: text, line: z.int(), lines: z.array(text) },
  code: { address: hex, bytes: text },
  callers: { thread, id: z.int(), frames: optional(z.array(hex)), callee: optional(text), incomplete: optional(flag) },
  variables: { thread, values: z.array(variable) },
  output: { thread: optional(thread), stream: z.enum(['stdout', 'stderr']), text },
  watch: { name: text, value: text, thread: optional(thread) },
  returned: { thread, value: hex },
  stuck: { thread, at: hex, forUs: number },
  scheduled: { index: z.int(), count: z.int() },
  note: { level: z.enum(['info', 'warning']), code: text, text },
  end: {
    how: z.enum(['exit', 'signal', 'stopped', 'lost']),
    status: optional(number),
    signal: optional(text),
    thread: optional(thread),
    at: optional(hex),
    inHandler: optional(flag),
    emulatorBug: optional(flag),
    message: optional(text),
  },
  measuring: { stalls: flag },
  handler: { resets: optional(flag), signalStack: optional(z.object({ low: hex, high: hex })) },
  prepared: { low: hex, high: hex, at: optional(hex) },
  misplaced: { how: z.enum(MISPLACEMENTS), low: hex, high: hex, at: optional(hex) },
  entered: { at: hex, rsp: hex },
  overflow: {
    by: z.enum(['signal-frame', 'calls']),
    bytes: optional(number),
    inLibrary: optional(flag),
    at: optional(hex),
  },
  freed: { low: hex, high: hex, holdsRsp: flag, function: optional(text), at: optional(hex) },
  arrival: { regs: context.shape.regs, redZone: optional(z.object({ offset: number, before: hex, after: hex })) },
  'frame-write': { register: text, at: hex },
  errno: { before: number, after: number },
  corrupt: { thread, what: z.enum(['state', 'taken-by-main', 'freed']), value: text, at: optional(hex) },
  stall: {
    forUs: number,
    cpuUs: optional(number),
    at: optional(hex),
    inside: optional(text),
    syscall: optional(number),
    inHandler: optional(flag),
    inScheduler: optional(flag),
    tick: optional(
      z.object({
        signal: text,
        blocked: flag,
        pending: flag,
        action: z.enum(['handler', 'default', 'ignore']),
        timer: z.enum(['armed', 'expired', 'stopped', 'never-set']),
      }),
    ),
    blockedBy: optional(z.object({ how: z.enum(BLOCKERS), function: optional(text), callers: z.array(hex) })),
  },
  fault: {
    signal: text,
    rsp: hex,
    access: optional(z.enum(['read', 'write', 'execute'])),
    address: optional(hex),
    cause: optional(z.enum(FAULT_CAUSES)),
    at: optional(hex),
    inside: optional(text),
  },
  spinning: { waits: z.array(z.object({ thread, at: optional(hex) })) },
  'idle-thread': { thread, variable: text },
  'exit-by-return': {},
  'exit-returned': {},
};

export const EVENTS = Object.fromEntries(
  Object.entries(MEMBERS).map(([type, members]) => [type, z.object({ type: text, t: number, ...members })]),
) as unknown as { [Type in EventType]: z.ZodType<EventOf<Type>> };
