// Folds events into a RunState. It never changes an event, and takes any sequence of them without failing.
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

/** More than any TCB has. It keeps a strange trace from filling the memory. */
const MOST_FIELDS = 1000;

function merged(fields: Record<string, string>, changes: Record<string, string>): Record<string, string> {
  const all = { ...fields, ...changes };
  const grows = Object.keys(changes).some((name) => !(name in fields));
  return grows && Object.keys(all).length > MOST_FIELDS ? fields : all;
}

interface Snapshot {
  state: Omit<RunState, 'threads'> & { threads: ThreadModel[] };
  lives: number;
  running?: ThreadId;
  unfinishedLine: boolean;
}

export class Model {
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

  constructor(private readonly listener?: ActivityListener) {}

  /** All that `restore` needs to go on from here. */
  snapshot(): string {
    const { lives, unfinishedLine } = this;
    const state = { ...this.state, threads: [...this.state.threads.values()] };
    return JSON.stringify({ state, lives, running: this.running?.id, unfinishedLine } satisfies Snapshot);
  }

  static restore(snapshot: string): Model {
    const { state, lives, running, unfinishedLine }: Snapshot = JSON.parse(snapshot);
    const model = new Model();
    Object.assign(model.state, state, { threads: new Map(state.threads.map((thread) => [thread.id, thread])) });
    model.lives = lives;
    model.running = running === undefined ? undefined : model.state.threads.get(running);
    model.unfinishedLine = unfinishedLine;
    return model;
  }

  apply(event: TraceEvent): void {
    const { state } = this;
    if (event.t > state.t) {
      if (this.running) this.running.runUs += event.t - state.t;
      state.t = event.t;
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
        this.sight(event);
        break;
      case 'switch':
        state.seq = event.seq;
        state.stuck = undefined;
        pushBounded(state.switches, event, TAIL.switches);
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
        pushWatch(state.watches, event);
        break;
      case 'note':
        pushNote(state.notes, event);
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
    thread.retval = event.retval ?? thread.retval;
    thread.stack = event.stack ?? thread.stack;
    thread.stackUsed = event.stackUsed ?? thread.stackUsed;
    if (event.fields) thread.fields = merged(thread.fields, event.fields);
    thread.wait = event.state && event.state !== 'waiting' ? undefined : (event.wait ?? thread.wait);
    if (event.state && event.state !== thread.state) {
      thread.state = event.state;
      if (thread !== this.running) this.settle(thread);
    }
  }

  private sight(event: RegsEvent) {
    const thread = this.state.threads.get(event.thread);
    if (!thread) return;
    thread.previousRegs = thread.regs;
    thread.regs = { ...(thread.regs ?? NO_REGISTERS), ...event.regs };
    thread.at = event.at ?? thread.regs.rip;
    thread.backtrace = event.backtrace;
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
