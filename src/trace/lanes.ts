// The timeline's index. A run is cut into blocks. Each has every thread's changes of activity, and its total time in
// each activity, so drawing reads the changes of only those blocks that straddle the edge of a column.
import type { ThreadId } from './events.js';
import type { LaneCell } from './history.js';
import type { Activity } from './model.js';
import { lastPassing } from './search.js';
import type { Spill, Spilled } from './spill.js';

const ACTIVITIES: readonly Activity[] = ['running', 'ready', 'sleeping', 'waiting', 'exited', 'absent'];
const KINDS = ACTIVITIES.length;
const RUNNING = ACTIVITIES.indexOf('running');
const ABSENT = ACTIVITIES.indexOf('absent');

function kindOf(activity: Activity): number {
  // The built-in indexOf is a call, and compares the texts of all that do not match.
  let kind = 0;
  while (ACTIVITIES[kind] !== activity) kind++;
  return kind;
}

/** A row of a block's summary: the thread, where its marks lie, whether it was given the CPU, and its totals. */
const ROW = { thread: 0, firstMark: 1, endMark: 2, scheduled: 3, totals: 4, length: 4 + KINDS };

/** A mark is a time and the activity that starts then, packed into one number. */
const markOf = (t: number, kind: number) => t * KINDS + kind;

function forEachSpan(
  marks: ArrayLike<number>,
  end: number,
  visit: (kind: number, from: number, to: number) => void,
  first = 0,
  last = marks.length - 1,
) {
  for (let index = first; index <= last; index++) {
    const mark = marks[index] ?? 0;
    const next = marks[index + 1];
    const from = Math.floor(mark / KINDS);
    visit(mark - from * KINDS, from, next === undefined ? end : Math.floor(next / KINDS));
  }
}

function addAt(numbers: Float64Array, index: number, amount: number) {
  numbers[index] = (numbers[index] ?? 0) + amount;
}

function numberReader(spill: Spill): (spilled: Spilled) => Float64Array {
  const read = spill.reader();
  return (spilled) => new Float64Array(read(spilled).buffer, 0, spilled.length / Float64Array.BYTES_PER_ELEMENT);
}

/** Time in each activity, by column, for one lane. */
class LaneTotals {
  private readonly totals: Float64Array;

  constructor(
    private readonly fromUs: number,
    private readonly columnUs: number,
    private readonly columns: number,
  ) {
    this.totals = new Float64Array(columns * KINDS);
  }

  add(column: number, kind: number, us: number) {
    if (kind !== ABSENT) addAt(this.totals, column * KINDS + kind, us / this.columnUs);
  }

  private readonly addSpan = (kind: number, fromUs: number, toUs: number) => {
    if (kind === ABSENT) return;
    const from = Math.max(0, (fromUs - this.fromUs) / this.columnUs);
    const to = Math.min(this.columns, (toUs - this.fromUs) / this.columnUs);
    for (let column = Math.floor(from); column < to; column++) {
      addAt(this.totals, column * KINDS + kind, Math.min(to, column + 1) - Math.max(from, column));
    }
  };

  /** Of marks that last until `end`, adds those that reach into the columns. */
  addMarks(marks: ArrayLike<number>, end: number) {
    const first = lastPassing(marks, (mark) => mark < markOf(Math.floor(this.fromUs), 0));
    const last = lastPassing(marks, (mark) => mark < markOf(Math.ceil(this.fromUs + this.columns * this.columnUs), 0));
    forEachSpan(marks, end, this.addSpan, Math.max(0, first), last);
  }

  cells(): LaneCell[] {
    const cells: LaneCell[] = [];
    for (let first = 0; first < this.totals.length; first += KINDS) {
      let [most, mostPart, present] = [RUNNING, 0, 0];
      for (let kind = 0; kind < KINDS; kind++) {
        const part = kind === ABSENT ? 1 - present : (this.totals[first + kind] ?? 0);
        present += part;
        if (part <= mostPart) continue;
        most = kind;
        mostPart = part;
      }
      cells.push({ state: ACTIVITIES[most] ?? 'absent', ran: Math.min(1, this.totals[first + RUNNING] ?? 0) });
    }
    return cells;
  }
}

export class LaneIndex {
  private readonly blocks: { fromUs: number; toUs: number; summary: Spilled; marks: Spilled }[] = [];
  private open = new Map<ThreadId, { marks: number[]; scheduled: boolean }>();
  private readonly readSummary: (spilled: Spilled) => Float64Array;
  private readonly readMarks: (spilled: Spilled) => Float64Array;

  constructor(private readonly spill: Spill) {
    this.readSummary = numberReader(spill);
    this.readMarks = numberReader(spill);
  }

  mark(thread: ThreadId, activity: Activity, t: number): void {
    let lane = this.open.get(thread);
    if (!lane) {
      lane = { marks: [], scheduled: false };
      this.open.set(thread, lane);
    }
    // V8 gives up on a quick `push` once the marks have outgrown its small integers.
    lane.marks[lane.marks.length] = markOf(t, kindOf(activity));
    if (activity === 'running') lane.scheduled = true;
  }

  /** Ends the open block and moves it to disk. */
  seal(t: number): void {
    const lanes = this.open;
    this.open = new Map();
    const summary = new Float64Array(lanes.size * ROW.length);
    const allMarks = new Float64Array([...lanes.values()].reduce((count, { marks }) => count + marks.length, 0));
    let [row, firstMark] = [0, 0];
    for (const [thread, { marks, scheduled }] of lanes) {
      summary.set([thread, firstMark, firstMark + marks.length, Number(scheduled)], row);
      allMarks.set(marks, firstMark);
      firstMark += marks.length;
      let last = ABSENT;
      forEachSpan(marks, t, (kind, from, to) => {
        addAt(summary, row + ROW.totals + kind, to - from);
        last = kind;
      });
      if (last !== ABSENT) this.open.set(thread, { marks: [markOf(t, last)], scheduled: false });
      row += ROW.length;
    }
    this.blocks.push({
      fromUs: this.blocks.at(-1)?.toUs ?? 0,
      toUs: t,
      summary: this.spill.put(new Uint8Array(summary.buffer)),
      marks: this.spill.put(new Uint8Array(allMarks.buffer)),
    });
  }

  /** Whether a thread was given the CPU in a block. The open block has the highest number. */
  scheduledIn(block: number, thread: ThreadId): boolean {
    const sealed = this.blocks[block];
    if (!sealed) return this.open.get(thread)?.scheduled ?? false;
    const summary = this.readSummary(sealed.summary);
    for (let row = 0; row < summary.length; row += ROW.length) {
      if (summary[row + ROW.thread] === thread) return summary[row + ROW.scheduled] === 1;
    }
    return false;
  }

  lanes(threads: ThreadId[], fromUs: number, toUs: number, columns: number, nowUs: number): LaneCell[][] {
    if (!(columns >= 1)) return threads.map(() => []);
    const columnUs = (toUs > fromUs ? toUs - fromUs : 1) / columns;
    const lanes = new Map(threads.map((thread) => [thread, new LaneTotals(fromUs, columnUs, Math.floor(columns))]));
    for (const block of this.blocks.slice(lastPassing(this.blocks, (before) => before.toUs <= fromUs) + 1)) {
      if (block.fromUs >= toUs) break;
      const column = Math.floor((block.fromUs - fromUs) / columnUs);
      const inOneColumn = column >= 0 && block.toUs <= fromUs + (column + 1) * columnUs;
      const summary = this.readSummary(block.summary);
      let marks: Float64Array | undefined;
      for (let row = 0; row < summary.length; row += ROW.length) {
        const lane = lanes.get(summary[row + ROW.thread] ?? 0);
        if (lane && inOneColumn) {
          for (let kind = 0; kind < KINDS; kind++) lane.add(column, kind, summary[row + ROW.totals + kind] ?? 0);
        } else if (lane) {
          marks ??= this.readMarks(block.marks);
          const own = marks.subarray(summary[row + ROW.firstMark], summary[row + ROW.endMark]);
          lane.addMarks(own, block.toUs);
        }
      }
    }
    for (const [thread, lane] of lanes) lane.addMarks(this.open.get(thread)?.marks ?? [], nowUs);
    return threads.map((thread) => lanes.get(thread)?.cells() ?? []);
  }
}
