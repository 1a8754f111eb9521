import fc from 'fast-check';
import { packagePath } from '../../src/paths.js';
import {
  GENERAL_REGISTERS,
  REASONS,
  type Registers,
  THREAD_STATES,
  type TraceEvent,
  type TraceHeader,
  toHex,
} from '../../src/trace/events.js';
import { encodeEvents, encodeHeader } from '../../src/trace/format.js';
import { readTrace } from '../../src/trace/reader.js';

export const HEADER: TraceHeader = {
  program: 'made-up',
  args: ['größe'],
  startedAt: '2020-01-01T00:00:00.000Z',
  exact: false,
  attached: false,
};

export const fixture = (name: string) => packagePath('test', 'fixtures', name);

export const traceText = (events: TraceEvent[], header = HEADER) => encodeHeader(header) + encodeEvents(events);

export async function readAll(path: string) {
  const trace = await readTrace(path);
  const events: TraceEvent[] = [];
  for await (const batch of trace.events) events.push(...batch);
  return { header: trace.header, events, cutShort: trace.cutShort };
}

/** Threads 1 to `threads` take turns of 10 ms. */
export function turns(switches: number, threads = 2): TraceEvent[] {
  const events: TraceEvent[] = [];
  for (let thread = 1; thread <= threads; thread++) {
    events.push({ type: 'spawn', t: 0, thread, name: `work${thread}`, running: thread === 1 });
  }
  for (let seq = 1; seq <= switches; seq++) {
    const [from, to] = [((seq - 1) % threads) + 1, (seq % threads) + 1];
    events.push({ type: 'switch', t: seq * 10_000, seq, from, to, reason: 'timer' });
  }
  return events;
}

const thread = fc.integer({ min: 0, max: 3 });
const hex = fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(toHex);
const text = fc.oneof(fc.string({ unit: 'binary', maxLength: 6 }), fc.constantFrom('one\n', 'half', '\n\n', ''));
const reason = fc.constantFrom(...REASONS);
const registers = hex.map((value) => Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, value])) as Registers);
const plain = { noNullPrototype: true };
const some = <T>(members: { [Name in keyof T]: fc.Arbitrary<T[Name]> }) =>
  fc.record(members, { requiredKeys: [], ...plain });
const context = fc.record({ regs: registers, fpu: fc.record({ xmm0: hex }, plain) }, plain);
const pass = fc.record({ interrupted: context, resumed: context }, plain);
const event = (type: TraceEvent['type'], required: object, optional: object = {}, weight = 1) => ({
  weight,
  arbitrary: fc.tuple(fc.record(required), some(optional)).map(([a, b]) => ({ type, ...a, ...b })),
});

const anyEvent = fc.oneof(
  event('spawn', { thread, name: text }, { running: fc.boolean() }, 3),
  event('switch', { from: thread, to: thread, reason }, { pass }, 10),
  event(
    'thread',
    { thread },
    {
      state: fc.constantFrom(...THREAD_STATES),
      wait: fc.record({ kind: fc.constant('mutex'), object: text, holder: thread }, plain),
      retval: hex,
      stack: fc.record({ high: hex }, plain),
      fields: some({ prev: text, next: text }),
    },
    6,
  ),
  event('regs', { thread, regs: some({ rip: hex, rax: hex }) }, { at: hex, backtrace: fc.array(hex) }, 3),
  event('tick', {}, { pass }),
  event('idle', { reason }),
  event('wake', {}),
  event('symbol', { address: hex, size: fc.nat(), name: text }),
  event('place', { address: hex }, { function: text, file: text, line: fc.nat() }),
  event('output', { stream: fc.constantFrom('stdout', 'stderr'), text }, { thread }, 3),
  event('watch', { name: text, value: text }, { thread }),
  event('returned', { thread, value: hex }),
  event('stuck', { thread, at: hex, forUs: fc.nat() }),
  event('note', { level: fc.constantFrom('info', 'warning'), code: text, text }),
);

/** Valid events in any order, most of which no scheduler would produce. */
export const anyEvents: fc.Arbitrary<TraceEvent[]> = fc
  .array(fc.tuple(fc.oneof(fc.constant(0), fc.nat(20)), anyEvent), { maxLength: 80, size: 'max' })
  .map((steps) => {
    let t = 0;
    let seq = 0;
    return steps.map(([elapsed, members]) => {
      t += elapsed;
      return { ...members, t, ...(members.type === 'switch' && { seq: ++seq }) } as TraceEvent;
    });
  });

/** Puts `value` in place of the entry that `steps` lead to. Each step picks one of a list's or an object's entries. */
export function withValueAt(node: unknown, [step, ...rest]: number[], value: unknown): unknown {
  if (step === undefined || typeof node !== 'object' || node === null) return value;
  const entries = Object.entries(node);
  const [key, child] = entries[step % entries.length] ?? ['0', null];
  return Object.assign(node, { [key]: withValueAt(child, rest, value) });
}
