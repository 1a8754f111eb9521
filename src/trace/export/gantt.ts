// What a Gantt chart shows, gathered in one pass: single slices while they are few, and shares of the CPU beyond.
import type { Reason, ThreadId, TraceEvent, Wait } from '../events.js';
import type { LaneCell } from '../history.js';
import { LaneIndex } from '../lanes.js';
import { type Activity, Model, NO_DETAILS, type RunModel } from '../model.js';
import { Spill } from '../spill.js';
import type { ThreadModel } from '../state.js';
import { grouped, plural } from '../words.js';
import type { TimeRange } from './exporter.js';

/** What fits a slide. */
const MOST_LANES = 20;
const MOST_SLICES_IN_A_LANE = 200;
const MOST_SWITCHES = 4000;
const MOST_SPANS = 50_000;
/** With more ids than this, the least busy half is forgotten. */
const MOST_IDS = 8192;
const MARKS_PER_BLOCK = 16_384;
/** A lane that runs whenever any thread does. No thread has this id. */
const CPU = Number.NEGATIVE_INFINITY;

export interface Span extends TimeRange {
  thread: ThreadId;
  activity: Activity;
  /** Why a slice ended. */
  reason?: Reason;
  wait?: Wait;
}

export interface Lane {
  /** Absent for the lane of all other threads. */
  id?: ThreadId;
  name: string;
  runUs: number;
  spans: Span[];
  /** In place of `spans` when there are too many. */
  cells?: LaneCell[];
}

export interface Gantt extends TimeRange {
  lanes: Lane[];
  threads: number;
  switches: number;
  /** In order. Empty when the lanes have `cells`. */
  slices: Span[];
}

interface IdTotals {
  id: ThreadId;
  names: Set<string>;
  lives: number;
  slices: number;
  aliveUs: number;
  runUs: number;
  isForgotten: boolean;
}

/** What a thread has been doing since `t`. */
interface OpenSpan {
  activity: Activity;
  t: number;
  wait?: Wait;
  /** Those of its id, once it has been counted there, and the name that they were last given. */
  totals?: IdTotals;
  name?: string;
}

export class GanttCollector {
  private readonly spill = new Spill();
  private readonly index = new LaneIndex(this.spill);
  private readonly open = new Map<ThreadModel, OpenSpan>();
  private readonly ids = new Map<ThreadId, IdTotals>();
  private spans?: Span[] = [];
  private marks = 0;
  private threads = 0;
  private switches = 0;
  private runUs = 0;

  constructor(
    private readonly range: TimeRange,
    private readonly model: RunModel = new Model(undefined, NO_DETAILS),
  ) {
    model.onActivity((thread, activity, t, reason) => this.change(thread, activity, t, reason));
  }

  apply(event: TraceEvent): void {
    this.model.apply(event);
    if (this.spans && event.type === 'thread' && event.wait) this.followWait(event.thread, event.t);
    if (event.type === 'switch' && event.t >= this.range.fromUs && event.t <= this.range.toUs) this.switches++;
  }

  finish(): Gantt {
    const { t } = this.model.state;
    for (const thread of this.open.keys()) this.change(thread, 'absent', t);
    const range = { fromUs: this.range.fromUs, toUs: Math.min(this.range.toUs, t) };
    const shown = this.chooseLanes(range).sort((a, b) => a.id - b.id);
    const slices = this.spans?.filter((span) => span.activity === 'running') ?? [];
    const lanes: Lane[] = shown.map(({ id, names, runUs }) => ({
      id,
      name: [...names].join(', '),
      runUs,
      spans: this.spans?.filter((span) => span.thread === id) ?? [],
    }));
    if (this.ids.size > shown.length) {
      lanes.push({
        name: this.nameOfOthers(shown),
        runUs: shown.reduce((left, { runUs }) => left - runUs, this.runUs),
        spans: slices.filter((slice) => !shown.some(({ id }) => id === slice.thread)),
      });
    }
    if (!this.spans) this.fillCells(lanes, range);
    this.spill.close();
    return { ...range, lanes, slices, threads: this.threads, switches: this.switches };
  }

  /** What a thread waits for can change hands while it waits. */
  private followWait(id: ThreadId, t: number) {
    const thread = this.model.state.threads.get(id);
    const open = thread && this.open.get(thread);
    if (!thread || open?.activity !== 'waiting' || open.wait === thread.wait) return;
    if (open.t === t) open.wait = thread.wait;
    else this.change(thread, 'waiting', t);
  }

  private change(thread: ThreadModel, activity: Activity, t: number, reason?: Reason) {
    this.index.mark(thread.id, activity, t);
    if (activity === 'running' || reason) this.index.mark(CPU, reason ? 'absent' : 'running', t);
    if (++this.marks % MARKS_PER_BLOCK === 0) this.index.seal(t);

    const open = this.open.get(thread);
    if (open && t >= this.range.fromUs && open.t <= this.range.toUs) this.record(thread, open, t, reason);
    if (activity === 'absent') this.open.delete(thread);
    else if (!open) this.open.set(thread, { activity, t, wait: thread.wait, totals: undefined, name: undefined });
    else {
      open.activity = activity;
      open.t = t;
      open.wait = thread.wait;
    }
  }

  private record({ id, name }: ThreadModel, open: OpenSpan, t: number, reason?: Reason) {
    const { activity, wait } = open;
    if (!open.totals) {
      // A zombie alone earns no lane.
      if (activity === 'exited') return;
      open.totals = this.totalsOf(id);
      open.totals.lives++;
      this.threads++;
    } else if (open.totals.isForgotten) {
      open.totals = this.totalsOf(id);
      open.name = undefined;
    }
    const { totals } = open;
    const fromUs = Math.max(open.t, this.range.fromUs);
    const toUs = Math.min(t, this.range.toUs);
    if (activity !== 'exited') totals.aliveUs += toUs - fromUs;
    if (activity === 'running') {
      totals.slices++;
      totals.runUs += toUs - fromUs;
      this.runUs += toUs - fromUs;
    }
    if (name !== open.name) {
      open.name = name;
      if (totals.names.size < 4) totals.names.add(name);
      // A thread's name may be learnt only after its first slices.
      if (totals.names.size > 1) totals.names.delete('?');
    }
    if (!this.spans) return;
    this.spans.push({ thread: id, activity, fromUs, toUs, reason: t === toUs ? reason : undefined, wait });
    const crowded = totals.slices > MOST_SLICES_IN_A_LANE || this.switches > MOST_SWITCHES;
    if (crowded || this.spans.length > MOST_SPANS) this.spans = undefined;
  }

  private totalsOf(id: ThreadId): IdTotals {
    const known = this.ids.get(id);
    if (known) return known;
    for (const totals of this.ids.size < MOST_IDS ? [] : this.busiestFirst().slice(MOST_IDS / 2)) {
      totals.isForgotten = true;
      this.ids.delete(totals.id);
    }
    const totals = { id, names: new Set<string>(), lives: 0, slices: 0, aliveUs: 0, runUs: 0, isForgotten: false };
    this.ids.set(id, totals);
    return totals;
  }

  private busiestFirst(): IdTotals[] {
    return [...this.ids.values()].sort((a, b) => b.runUs - a.runUs);
  }

  /** Of too many, threads that come and go are the first to share a lane: a few of them would be an arbitrary few. */
  private chooseLanes({ fromUs, toUs }: TimeRange): IdTotals[] {
    const all = this.busiestFirst();
    if (all.length <= MOST_LANES) return all;
    const lasting = all.filter(({ aliveUs }) => aliveUs >= (toUs - fromUs) / 4);
    return (lasting.length > 1 ? lasting : all).slice(0, MOST_LANES - 1);
  }

  private nameOfOthers(shown: IdTotals[]): string {
    const count = shown.reduce((left, { lives }) => left - lives, this.threads);
    const others = [...this.ids.values()].filter((totals) => !shown.includes(totals));
    const [name, ...more] = new Set(others.flatMap(({ names }) => [...names]));
    const allKnown = others.reduce((sum, { lives }) => sum + lives, 0) === count;
    return allKnown && more.length === 0 ? `${grouped(count)}× ${name}` : plural(count, 'other thread');
  }

  private fillCells(lanes: Lane[], { fromUs, toUs }: TimeRange) {
    // Several turns of each thread in a column, or the chart would show the beat between turns and columns.
    const columns = Math.max(60, Math.min(240, Math.floor(this.switches / (8 * lanes.length))));
    const rows = this.index.lanes(
      lanes.map((lane) => lane.id ?? CPU),
      fromUs,
      toUs,
      columns,
      toUs,
    );
    lanes.forEach((lane, index) => {
      lane.cells = rows[index];
      if (lane.id !== undefined) return;
      lane.cells = lane.cells?.map((cpu, column) => ({
        state: 'absent',
        ran: Math.max(
          0,
          rows.slice(0, index).reduce((left, row) => left - (row[column]?.ran ?? 0), cpu.ran),
        ),
      }));
    });
  }
}
