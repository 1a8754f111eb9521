// What is selected inside the Thread view: a frame, a variable, and a line of the source.
import type { ThreadId } from '../../trace/events.js';
import type { VariableValue } from '../../trace/excerpts.js';
import { frameIndex, type Inspection, type InspectionRequest, pathKey, type SourceExcerpt } from '../../trace/live.js';
import { clamp } from '../text/table.js';
import { RowCursor } from './row-cursor.js';

export interface VariableRow {
  value: VariableValue;
  path: string[];
  isOpen: boolean;
}

export class FrameSelection {
  /** As in a `FrameChoice`. */
  frame: number | undefined;
  /** Undefined for the line at which the frame stands. */
  line: number | undefined;
  readonly variable = new RowCursor();
  /** What the view has drawn last. */
  shown: Inspection | undefined;
  /** These stay open in other frames and threads, which makes them easy to compare. */
  private readonly open = new Set<string>();
  private thread: ThreadId | undefined;

  get request(): InspectionRequest {
    return { frame: this.frame, line: this.line, open: [...this.open] };
  }

  get source(): SourceExcerpt | undefined {
    return this.shown && 'value' in this.shown.source ? this.shown.source.value : undefined;
  }

  /** A frame's number means nothing in another thread. */
  belongTo(thread: ThreadId | undefined): void {
    if (thread !== this.thread) this.selectFrame(undefined);
    this.thread = thread;
  }

  /** A running thread's inner frames come and go, so the selection is kept as counted from the outermost. */
  selectFrame(frame: number | undefined): void {
    const backtrace = this.shown?.thread === this.thread ? this.shown?.backtrace : undefined;
    const count = backtrace && 'value' in backtrace && !backtrace.value.incomplete ? backtrace.value.frames.length : 0;
    this.frame = frame !== undefined && frame < count ? frame - count : frame;
    this.line = undefined;
  }

  moveFrame(by: number): void {
    const { shown } = this;
    if (!shown || !('value' in shown.backtrace)) return;
    const count = shown.backtrace.value.frames.length;
    this.selectFrame(clamp(frameIndex(this.frame ?? shown.frame, count) + by, 0, count - 1));
  }

  moveLine(by: number): void {
    const { source } = this;
    if (!source) return;
    const numbers = source.lines.map(({ number }) => number);
    // A trace may lack the lines between two places, so this counts those that are there.
    const index = numbers.findLastIndex((number) => number <= (this.line ?? source.line));
    this.line = numbers[clamp(index + by, 0, numbers.length - 1)];
  }

  /** The variables, each followed by its parts if it is open. */
  rows(values = this.values, outer: string[] = []): VariableRow[] {
    return values.flatMap((value) => {
      const path = [...outer, value.name];
      const isOpen = value.children !== undefined && this.open.has(pathKey(path));
      return [{ value, path, isOpen }, ...(isOpen ? this.rows(value.children, path) : [])];
    });
  }

  toggleVariable(): void {
    const rows = this.rows();
    const row = rows[this.variable.within(rows.length)];
    if (row?.value.children && !this.open.delete(pathKey(row.path))) this.open.add(pathKey(row.path));
  }

  private get values(): VariableValue[] {
    return this.shown && 'value' in this.shown.variables ? this.shown.variables.value : [];
  }
}
