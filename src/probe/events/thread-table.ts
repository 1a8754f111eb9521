// What has been told about each thread so far, so that only changes become events.
import type { Frame } from '../../elf/index.js';
import type { Range, ThreadReport } from '../../runtimes/adapter.js';
import type { AddressSpace } from '../../target/address-space.js';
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
import type { EventBuffer } from './event-buffer.js';

const UNNAMED = '?';
const MAX_RECORDED_FRAMES = 32;

export interface Member {
  name: string;
  state: ThreadState;
  /** Its registers when it was last seen. */
  cpu?: Cpu;
  /** It was seen to exit, which its TCB may never say. */
  hasLeft?: boolean;
  at?: number;
  wait?: string;
  arg?: bigint;
  retval?: bigint;
  stack?: Range;
  stackUsed: number;
}

export class ThreadTable {
  readonly members = new Map<ThreadId, Member>();

  constructor(
    private readonly events: EventBuffer,
    private readonly space: AddressSpace,
  ) {}

  spawn(thread: ThreadId, t: number, name = UNNAMED, running = false): Member {
    const member: Member = { name, state: 'ready', stackUsed: 0 };
    this.members.set(thread, member);
    this.events.add({ type: 'spawn', t, thread, name, ...(running && { running }) });
    return member;
  }

  apply(report: ThreadReport, t: number): void {
    const { thread, name, state, arg, retval, stack, fields } = report;
    const known = report.born ? undefined : this.members.get(thread);
    if (!known && state === 'gone') return;
    const member = known ?? this.spawn(thread, t, name);
    const changes: Omit<ThreadEvent, 'type' | 't' | 'thread'> = {};
    if (name !== undefined && name !== member.name) changes.name = member.name = name;
    if (state && state !== member.state && (!member.hasLeft || state === 'gone')) {
      changes.state = member.state = state;
      member.wait = undefined;
    }
    const wait = report.wait && JSON.stringify(report.wait);
    if (wait && wait !== member.wait && member.state === 'waiting') {
      member.wait = wait;
      changes.wait = report.wait;
    }
    if (arg !== undefined && arg !== member.arg) {
      member.arg = arg;
      changes.arg = this.events.value(arg);
    }
    if (retval !== undefined && retval !== member.retval) {
      member.retval = retval;
      changes.retval = this.events.value(retval);
    }
    if (stack && (stack.low !== member.stack?.low || stack.high !== member.stack?.high)) {
      member.stack = stack;
      changes.stack = { ...(stack.low && { low: toHex(stack.low) }), high: toHex(stack.high) };
    }
    const { low, high = 0 } = member.stack ?? {};
    const used = high - (report.deepest ?? high);
    if (used > member.stackUsed && used <= 2 * (high - (low ?? high - 2 ** 20)))
      changes.stackUsed = member.stackUsed = used;
    if (fields && Object.keys(fields).length > 0) changes.fields = fields;
    if (Object.keys(changes).length > 0) this.events.add({ type: 'thread', t, thread, ...changes });
    if (state === 'gone') this.members.delete(thread);
  }

  /** Returns whether any register has changed. */
  sight(thread: ThreadId, t: number, cpu: Cpu, frames: readonly Frame[], withBacktrace: boolean): boolean {
    const member = this.members.get(thread);
    if (!member) return false;
    this.apply({ thread, deepest: Number(cpu.rsp) }, t);
    const event: RegsEvent = { type: 'regs', t, thread, regs: {} };
    let hasChanged = false;
    for (const name of GENERAL_REGISTERS) {
      if (cpu[name] === member.cpu?.[name]) continue;
      event.regs[name] = this.events.value(cpu[name]);
      hasChanged = true;
    }
    const rip = Number(cpu.rip);
    const at = userAddress(this.space, frames) ?? rip;
    const hasMoved = at !== member.at;
    member.cpu = cpu;
    member.at = at;
    if (!hasChanged && !hasMoved) return false;
    const place = this.events.place(at);
    if (at !== rip) event.at = place;
    if (withBacktrace)
      event.backtrace = frames.slice(0, MAX_RECORDED_FRAMES).map(({ lookupPc }) => this.events.place(lookupPc));
    this.events.add(event);
    return hasChanged;
  }
}
