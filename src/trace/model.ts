// Folds events into a RunState. It never changes an event, and takes any sequence of them without failing.
import { deserialize, serialize } from 'node:v8';
import {
  GENERAL_REGISTERS,
  type Reason,
  type Registers,
  type RegsEvent,
  type ThreadEvent,
  type ThreadId,
  type TraceEvent,
} from './events.js';
import type { LaneCell } from './history.js';
import type { RunState, ThreadModel } from './state.js';
import { pushBounded, pushNote, pushOutput, pushWatch, TAIL } from './tails.js';

/** What a thread is doing. Holding the CPU counts before whatever its TCB says. `absent` ends its life. */
export type Activity = LaneCell['state'];

/** Hears of each change of activity. `reason` is given when a thread leaves the CPU. */
export type ActivityListener = (thread: ThreadModel, activity: Activity, t: number, reason?: Reason) => void;

// Some runtimes never release a TCB, or do so unseen. Their oldest threads are forgotten, to keep memory flat.
const MOST_EXITED = 2000;
const MOST_THREADS = 20_000;
const SPAWNS_BETWEEN_SWEEPS = 256;

const NO_REGISTERS = Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, '0x0'])) as Registers;

/** Written out, because spreading takes several times as long, and this runs at every switch. */
function updatedRegisters(old: Registers, changes: Partial<Registers>): Registers {
  return {
    rip: changes.rip ?? old.rip,
    rsp: changes.rsp ?? old.rsp,
    rbp: changes.rbp ?? old.rbp,
    rax: changes.rax ?? old.rax,
    rbx: changes.rbx ?? old.rbx,
    rcx: changes.rcx ?? old.rcx,
    rdx: changes.rdx ?? old.rdx,
    rsi: changes.rsi ?? old.rsi,
    rdi: changes.rdi ?? old.rdi,
    r8: changes.r8 ?? old.r8,
    r9: changes.r9 ?? old.r9,
    r10: changes.r10 ?? old.r10,
    r11: changes.r11 ?? old.r11,
    r12: changes.r12 ?? old.r12,
    r13: changes.r13 ?? old.r13,
    r14: changes.r14 ?? old.r14,
    r15: changes.r15 ?? old.r15,
    eflags: changes.eflags ?? old.eflags,
  };
}

/** More than any TCB has. It keeps a strange trace from filling the memory. */
const MOST_FIELDS = 1000;

/** A damaged trace could have any number of them. */
const MOST_SCHEDULED_TICKS = 1000;

function updateFields(thread: ThreadModel, changes: Record<string, string>) {
  const { fields } = thread;
  for (const name in changes) {
    if (fields[name] === undefined) {
      // Added one by one, many members make a hash table, which is slower to update and to copy.
      const all = { ...fields, ...changes };
      const isTooMany = Object.keys(all).length > MOST_FIELDS;
      thread.fields = isTooMany ? Object.fromEntries(Object.entries(all).slice(0, MOST_FIELDS)) : all;
      return;
    }
    fields[name] = changes[name] as string;
  }
}

/** What a model keeps. These take most of its time, so a caller that does not need them says so. */
export interface Details {
  fields: boolean;
  registers: boolean;
  latestSwitches: boolean;
}

export const NO_DETAILS: Details = { fields: false, registers: false, latestSwitches: false };

/** A run's state as it changes. The checker offers one too, so whoever also wants a verdict needs no second model. */
export interface RunModel {
  readonly state: RunState;
  /** Call it before the first event. */
  onActivity(listener: ActivityListener): void;
  apply(event: TraceEvent): void;
}

export class Model implements RunModel {
  readonly state: RunState = {
    t: 0,
    seq: 0,
    idle: false,
    threads: new Map(),
    switches: [],
    output: [],
    watches: [],
    notes: [],
  };
  private lives = 0;
  private running?: ThreadModel;
  private unfinishedLine = false;

  constructor(
    private listener?: ActivityListener,
    private readonly details: Details = { fields: true, registers: true, latestSwitches: true },
  ) {}

  onActivity(listener: ActivityListener): void {
    const earlier = this.listener;
    this.listener = earlier
      ? (thread, activity, t, reason) => {
          earlier(thread, activity, t, reason);
          listener(thread, activity, t, reason);
        }
      : listener;
  }

  /** All that `restore` needs to go on from here. */
  snapshot(): Buffer {
    const { state, lives, running, unfinishedLine } = this;
    return serialize({ state, lives, running, unfinishedLine });
  }

  static restore(snapshot: Buffer): Model {
    return Object.assign(new Model(), deserialize(snapshot));
  }

  apply(event: TraceEvent): void {
    const { state } = this;
    const { t } = event;
    if (t > state.t) {
      if (this.running) this.running.runUs += t - state.t;
      state.t = t;
    }
    switch (event.type) {
      case 'runtime': {
        const { type: _type, t: _t, ...runtime } = event;
        state.runtime = runtime;
        break;
      }
      case 'spawn': {
        const thread = this.spawn(event.thread, event.name);
        if (event.running) this.run(thread);
        break;
      }
      case 'thread':
        this.update(event);
        break;
      case 'regs':
        if (this.details.registers) this.updateRegisters(event);
        break;
      case 'switch':
        state.seq = event.seq;
        state.stuck = undefined;
        if (this.details.latestSwitches) pushBounded(state.switches, event, TAIL.switches);
        this.leave(event.reason);
        this.run(state.threads.get(event.to) ?? this.spawn(event.to, '?'));
        break;
      case 'tick':
        state.stuck = undefined;
        break;
      case 'idle':
        this.leave(event.reason);
        state.idle = true;
        break;
      case 'wake': {
        const thread = state.current === undefined ? undefined : state.threads.get(state.current);
        if (thread && state.idle) this.run(thread);
        state.idle = false;
        break;
      }
      case 'output':
        this.unfinishedLine = pushOutput(state.output, event, this.unfinishedLine);
        break;
      case 'watch':
        pushWatch(state.watches, { ...event, seq: state.seq + 1, at: state.threads.get(event.thread ?? NaN)?.at });
        break;
      case 'callers':
      case 'variables': {
        const thread = state.threads.get(event.thread);
        if (thread && event.type === 'callers') thread.callers = event.id;
        else if (thread && event.type === 'variables') thread.variables = event.values;
        break;
      }
      case 'note':
        pushNote(state.notes, event);
        break;
      case 'scheduled':
        state.scheduled ??= [];
        if (state.scheduled.length < MOST_SCHEDULED_TICKS) state.scheduled.push({ t: event.t, thread: state.current });
        break;
      case 'stuck':
        state.stuck = event;
        break;
      case 'end':
        state.end = event;
        break;
    }
  }

  private spawn(id: ThreadId, name: string): ThreadModel {
    const { threads, t } = this.state;
    const earlier = threads.get(id);
    if (earlier) this.release(earlier);
    if (++this.lives % SPAWNS_BETWEEN_SWEEPS === 0) this.sweep();
    const thread: ThreadModel = {
      id,
      life: this.lives,
      name,
      state: 'ready',
      fields: {},
      bornAt: t,
      runUs: 0,
      slices: 0,
    };
    threads.set(id, thread);
    this.settle(thread);
    return thread;
  }

  private update(event: ThreadEvent) {
    const thread = this.state.threads.get(event.thread);
    if (!thread) return;
    thread.name = event.name ?? thread.name;
    thread.arg = event.arg ?? thread.arg;
    thread.argTarget = event.argTarget ?? thread.argTarget;
    thread.retval = event.retval ?? thread.retval;
    thread.stack = event.stack ?? thread.stack;
    thread.stackUsed = event.stackUsed ?? thread.stackUsed;
    if (this.details.fields && event.fields) updateFields(thread, event.fields);
    thread.wait = event.state && event.state !== 'waiting' ? undefined : (event.wait ?? thread.wait);
    if (event.state && event.state !== thread.state) {
      thread.state = event.state;
      if (thread !== this.running) this.settle(thread);
    }
  }

  private updateRegisters(event: RegsEvent) {
    const thread = this.state.threads.get(event.thread);
    if (!thread) return;
    thread.previousRegs = thread.regs;
    thread.regs = updatedRegisters(thread.regs ?? NO_REGISTERS, event.regs);
    thread.at = event.at ?? thread.regs.rip;
    thread.backtrace = event.backtrace;
    thread.variables = undefined;
    // A stop gives the watched values first, and the writer's registers after them.
    const { watches } = this.state;
    for (let index = watches.length - 1; index >= 0 && watches[index]?.t === event.t; index--) {
      const watched = watches[index];
      if (watched?.thread === thread.id) watched.at = thread.at;
    }
  }

  private run(thread: ThreadModel) {
    this.leave('unknown');
    this.running = thread;
    this.state.current = thread.id;
    this.state.idle = false;
    thread.slices++;
    this.listener?.(thread, 'running', this.state.t);
  }

  private leave(reason: Reason) {
    const thread = this.running;
    if (!thread) return;
    this.running = undefined;
    thread.lastReason = reason;
    this.settle(thread, reason);
  }

  /** A thread off the CPU does what its TCB says. So one that is released while it runs stays until it leaves. */
  private settle(thread: ThreadModel, reason?: Reason) {
    if (thread.state === 'gone') this.state.threads.delete(thread.id);
    this.listener?.(thread, thread.state === 'gone' ? 'absent' : thread.state, this.state.t, reason);
  }

  private release(thread: ThreadModel) {
    thread.state = 'gone';
    if (thread === this.running) this.leave('exit');
    else this.settle(thread);
  }

  private sweep() {
    const others = () => [...this.state.threads.values()].filter((thread) => thread.id !== this.state.current);
    const exited = others().filter((thread) => thread.state === 'exited');
    for (const thread of exited.slice(0, -MOST_EXITED)) this.release(thread);
    for (const thread of others().slice(0, -MOST_THREADS)) this.release(thread);
  }
}
