// A whole run in memory, arranged for tests to ask questions of.
import { UserError } from '../errors.js';
import { Analysis } from './analysis.js';
import type {
  EndEvent,
  NoteEvent,
  Reason,
  RuntimeInfo,
  SwitchEvent,
  ThreadId,
  TraceEvent,
  TraceHeader,
} from './events.js';
import type { Names } from './history.js';
import { type Activity, Model } from './model.js';
import type { RunState, ThreadModel } from './state.js';
import type { RunStats } from './stats.js';
import { timelineAround } from './timeline-text.js';
import { threadLabel } from './words.js';

/** One life of a thread. An id that is reused has several. */
export interface TraceThread {
  id: ThreadId;
  /** Counts the threads of a run from 1. */
  life: number;
  /** The function that it runs. */
  name: string;
  bornAtUs: number;
  /** Absent if it was not seen to exit. */
  exitedAtUs?: number;
  /** Unsigned, 64 bits wide. */
  arg?: bigint;
  /** What its TCB held once it had exited. Unsigned, 64 bits wide. */
  retval?: bigint;
  runUs: number;
  slices: Slice[];
  /** What it wrote, to either stream. */
  output: string;
}

/** A stretch for which one thread held the CPU. */
export interface Slice {
  thread: ThreadId;
  life: number;
  /** The latest switch when it began, or 0. */
  seq: number;
  fromUs: number;
  toUs: number;
  /** Why it ended. Absent for the slice in which the trace ends. */
  reason?: Reason;
}

/** From time `t` on, a thread does something else. */
export interface ActivityChange {
  thread: TraceThread;
  activity: Activity;
  t: number;
  /** The latest switch by then, or 0. */
  seq: number;
  /** Present when the thread leaves the CPU. */
  reason?: Reason;
}

export class Trace {
  readonly switches: SwitchEvent[] = [];
  /** In order of creation. */
  readonly threads: TraceThread[] = [];
  readonly slices: Slice[] = [];
  readonly changes: ActivityChange[] = [];
  readonly notes: NoteEvent[] = [];
  readonly stdout: string = '';
  readonly stderr: string = '';
  readonly stats: RunStats;
  readonly names: Names;
  readonly runtime?: RuntimeInfo;
  readonly end?: EndEvent;
  /** There is no `end`: the recorder was killed, or the end of the file is missing. */
  readonly cutShort: boolean;

  constructor(
    readonly header: TraceHeader,
    readonly events: readonly TraceEvent[],
  ) {
    const lives = new Map<ThreadModel, TraceThread>();
    const latest = new Map<ThreadId | undefined, TraceThread>();
    const analysis = new Analysis(new Model());
    analysis.model.onActivity((model, activity, t, reason) => {
      const { id, life, name } = model;
      const thread = lives.get(model) ?? { id, life, name, bornAtUs: t, runUs: 0, slices: [], output: '' };
      lives.set(model, thread);
      latest.set(id, thread);
      this.addChange({ thread, activity, t, seq: analysis.model.state.seq, reason });
    });
    for (const event of events) {
      analysis.apply(event);
      if (event.type === 'switch') this.switches.push(event);
      if (event.type === 'note') this.notes.push(event);
      if (event.type !== 'output') continue;
      this[event.stream] += event.text;
      const writer = latest.get(event.thread);
      if (writer) writer.output += event.text;
    }
    const { t, runtime, end } = analysis.model.state;
    const last = this.slices.at(-1);
    if (last && !last.reason) last.toUs = t;
    for (const [model, thread] of lives) {
      // The last thread to exit never leaves the CPU.
      if (model.state === 'exited' || model.state === 'gone') thread.exitedAtUs ??= t;
      if (model.arg) thread.arg = BigInt(model.arg);
      if (model.retval && thread.exitedAtUs !== undefined) thread.retval = BigInt(model.retval);
      thread.name = model.name;
      thread.runUs = model.runUs;
      this.threads.push(thread);
    }
    this.stats = analysis.stats();
    this.names = analysis.names;
    this.runtime = runtime;
    this.end = end;
    this.cutShort = !end;
  }

  /** The first thread with this id, or that runs this function. Throws if there is none. */
  thread(idOrName: ThreadId | string): TraceThread {
    const found = this.threads.find(({ id, name }) => id === idOrName || name === idOrName);
    if (found) return found;
    const known = this.threads.slice(0, 12).map(threadLabel).join(', ');
    throw new UserError(`the trace has no thread ${JSON.stringify(idOrName)}`, `It has ${known || 'no threads'}.`);
  }

  /** Every thread's TCB and registers just after a switch; for 0, just before the first. */
  stateAt(seq: number): RunState {
    if (seq !== 0 && !this.switches[seq - 1]) {
      throw new UserError(`the trace has no switch ${seq}`, `Ask for one from 0 to ${this.switches.length}.`);
    }
    const model = new Model();
    for (const event of this.events) {
      if (seq === 0 ? event.type === 'switch' : model.state.seq === seq) break;
      model.apply(event);
    }
    return model.state;
  }

  /** The slices around a switch as text, for the message of a failed test. `thread` is sure to get a lane. */
  timeline(seq: number, thread?: TraceThread): string {
    return timelineAround(this.changes, seq, thread);
  }

  private addChange(change: ActivityChange) {
    const { thread, activity, t, seq, reason } = change;
    this.changes.push(change);
    if (reason) Object.assign(this.slices.at(-1) ?? {}, { toUs: t, reason });
    if (reason === 'exit' || activity === 'exited' || activity === 'absent') thread.exitedAtUs ??= t;
    if (activity !== 'running') return;
    const slice = { thread: thread.id, life: thread.life, seq, fromUs: t, toUs: t };
    this.slices.push(slice);
    thread.slices.push(slice);
  }
}
