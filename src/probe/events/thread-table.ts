// What has been reported of each thread so far, so that only changes become events.
import type { Frame } from '../../elf/index.js';
import type { Range, ThreadReport } from '../../runtimes/adapter.js';
import type { Symbols } from '../../target/address-space.js';
import { userAddress } from '../../target/backtrace.js';
import type { Cpu } from '../../target/cpu.js';
import {
  GENERAL_REGISTERS,
  type RegsEvent,
  type ThreadEvent,
  type ThreadId,
  type ThreadState,
  toHex,
} from '../../trace/events.js';
import type { StackSource } from '../../trace/measurements.js';
import type { EventBuffer } from './event-buffer.js';

const UNNAMED = '?';
const MAX_RECORDED_FRAMES = 32;
const SAME_TOP_BYTES = 256;

/** With a `source`, the bounds have been measured, and hold against what the runtime reports of the same stack. */
type MeasuredRange = Range & { source?: StackSource };

export interface ReportedThread {
  name: string;
  state: ThreadState;
  /** Its registers when it was last seen. */
  cpu?: Cpu;
  /** The time at which they last changed. */
  movedAt?: number;
  /** It was seen to exit, which its TCB may never say. */
  hasLeft?: boolean;
  at?: number;
  wait?: string;
  arg?: bigint;
  retval?: bigint;
  stack?: MeasuredRange;
  stackUsed: number;
  /** The members of its TCB, as text. */
  fields?: Record<string, string>;
}

function replaces(next: MeasuredRange, known: MeasuredRange | undefined): boolean {
  if (known?.source && !next.source) return next.high <= (known.low ?? 0) || next.high > known.high + SAME_TOP_BYTES;
  return next.low !== known?.low || next.high !== known?.high || next.source !== known.source;
}

/** Is called after the events have been added. */
export interface ThreadObserver {
  /** Its function or its argument is new. */
  identified(thread: ThreadId, entry: ReportedThread): void;
  /** It has new registers. */
  seen(thread: ThreadId, entry: ReportedThread, frames: readonly Frame[], hasBacktrace: boolean): void;
}

export class ThreadTable {
  observer?: ThreadObserver;
  private readonly threads = new Map<ThreadId, ReportedThread>();

  constructor(
    private readonly events: EventBuffer,
    private readonly space: Symbols,
  ) {}

  get(thread: ThreadId | undefined): ReportedThread | undefined {
    return thread === undefined ? undefined : this.threads.get(thread);
  }

  ids(): Iterable<ThreadId> {
    return this.threads.keys();
  }

  all(): Iterable<ReportedThread> {
    return this.threads.values();
  }

  spawn(thread: ThreadId, t: number, name = UNNAMED, running = false): ReportedThread {
    const entry: ReportedThread = { name, state: 'ready', stackUsed: 0 };
    this.threads.set(thread, entry);
    this.events.add({ type: 'spawn', t, thread, name, ...(running && { running }) });
    return entry;
  }

  apply(report: ThreadReport & { stack?: MeasuredRange }, t: number): void {
    const { thread, name, state, arg, retval, stack, fields } = report;
    const known = report.born ? undefined : this.threads.get(thread);
    if (!known && state === 'gone') return;
    const entry = known ?? this.spawn(thread, t, name);
    const changes: Omit<ThreadEvent, 'type' | 't' | 'thread'> = {};
    if (name !== undefined && name !== entry.name) changes.name = entry.name = name;
    if (state && state !== entry.state && (!entry.hasLeft || state === 'gone')) {
      changes.state = entry.state = state;
      entry.wait = undefined;
    }
    const wait = report.wait && JSON.stringify(report.wait);
    if (wait && wait !== entry.wait && entry.state === 'waiting') {
      entry.wait = wait;
      changes.wait = report.wait;
    }
    if (arg !== undefined && arg !== entry.arg) {
      entry.arg = arg;
      changes.arg = this.events.value(arg);
    }
    if (retval !== undefined && retval !== entry.retval) {
      entry.retval = retval;
      changes.retval = this.events.value(retval);
    }
    if (stack && replaces(stack, entry.stack)) {
      const { low, high, source } = stack;
      entry.stack = stack;
      changes.stack = { ...(low && { low: toHex(low) }), high: toHex(high), ...(source && { source }) };
    }
    const { low, high = 0 } = entry.stack ?? {};
    const used = high - (report.deepest ?? high);
    if (used > entry.stackUsed && used <= 2 * (high - (low ?? high - 2 ** 20)))
      changes.stackUsed = entry.stackUsed = used;
    if (fields && Object.keys(fields).length > 0) {
      changes.fields = fields;
      entry.fields = Object.assign(entry.fields ?? {}, fields);
    }
    if (Object.keys(changes).length > 0) this.events.add({ type: 'thread', t, thread, ...changes });
    if (changes.arg || changes.name) this.observer?.identified(thread, entry);
    if (state === 'gone') this.threads.delete(thread);
  }

  /** Returns whether any register has changed. */
  applyRegisters(thread: ThreadId, t: number, cpu: Cpu, frames: readonly Frame[], withBacktrace: boolean): boolean {
    const entry = this.threads.get(thread);
    if (!entry) return false;
    this.apply({ thread, deepest: Number(cpu.rsp) }, t);
    const event: RegsEvent = { type: 'regs', t, thread, regs: {} };
    let hasChanged = false;
    for (const name of GENERAL_REGISTERS) {
      if (cpu[name] === entry.cpu?.[name]) continue;
      event.regs[name] = this.events.value(cpu[name]);
      hasChanged = true;
    }
    const rip = Number(cpu.rip);
    const at = userAddress(this.space, frames) ?? rip;
    const hasMoved = at !== entry.at;
    entry.cpu = cpu;
    entry.at = at;
    if (!hasChanged && !hasMoved) return false;
    entry.movedAt = t;
    const place = this.events.place(at);
    if (at !== rip) event.at = place;
    if (withBacktrace)
      event.backtrace = frames.slice(0, MAX_RECORDED_FRAMES).map(({ lookupPc }) => this.events.place(lookupPc));
    this.events.add(event);
    this.observer?.seen(thread, entry, frames, withBacktrace);
    return hasChanged;
  }
}
