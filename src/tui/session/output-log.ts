// The program's output for scrolling and searching. A state holds only its last few hundred lines.
import type { TraceEvent } from '../../trace/events.js';
import type { History } from '../../trace/history.js';
import type { OutputLine } from '../../trace/state.js';
import { pushOutput } from '../../trace/tails.js';
import { clamp } from '../text/table.js';
import { EventStream } from './event-stream.js';

/** The oldest lines beyond either limit are forgotten. */
const MOST = { lines: 200_000, characters: 16 << 20 };
/** A match is shown with this many lines below it. */
const LINES_BELOW_MATCH = 3;

export interface LoggedLine extends OutputLine {
  /** The switch that ends the slice in which it was written. */
  seq?: number;
}

/** Without a capital letter, the case does not count. */
export function searchPattern(text: string): RegExp {
  return new RegExp(`(${text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')})`, text === text.toLowerCase() ? 'i' : '');
}

export class OutputLog {
  readonly lines: LoggedLine[] = [];
  /** The index of the lowest line in sight. Undefined while the panel follows the end. */
  bottom: number | undefined;
  /** The text that was searched for, and the index of the line at which the search stands. */
  search: { text: string; at?: number } | undefined;
  private stream: EventStream | undefined;
  private waiting: (() => void)[] = [];
  private seq = 0;
  private characters = 0;
  private isUnfinished = false;

  constructor(
    private readonly history: History,
    /** The switch on the screen, or Infinity at the present. */
    private readonly shownSeq: () => number,
    private readonly redraw: () => void,
  ) {}

  get isReading(): boolean {
    return this.stream?.caughtUp === false;
  }

  /** The line that Enter goes to. */
  get chosen(): LoggedLine | undefined {
    return this.lines[this.search?.at ?? this.bottom ?? -1];
  }

  scroll(lines: number): void {
    this.whenRead(() => {
      const wanted = (this.bottom ?? this.lastShown) + lines;
      if (wanted >= this.lines.length - 1 && this.shownSeq() === Infinity && !this.search) this.bottom = undefined;
      else this.bottom = clamp(wanted, 0, this.lines.length - 1);
    });
  }

  /** Goes to the nearest match upwards (-1) or downwards, and on from the other end. */
  find(text: string, direction: 1 | -1, notFound: () => void): void {
    this.whenRead(() => {
      const { lines, search } = this;
      const pattern = searchPattern(text);
      const from =
        search?.text === text && search.at !== undefined ? search.at + direction : (this.bottom ?? this.lastShown);
      for (let step = 0; step < lines.length; step++) {
        const at = (from + direction * step + 2 * lines.length) % lines.length;
        if (!pattern.test(lines[at]?.text ?? '')) continue;
        this.search = { text, at };
        this.bottom = Math.min(at + LINES_BELOW_MATCH, lines.length - 1);
        return;
      }
      this.search = undefined;
      notFound();
    });
  }

  followEnd(): void {
    this.waiting = [];
    this.bottom = undefined;
    this.search = undefined;
  }

  stop(): void {
    this.stream?.stop();
  }

  private get lastShown(): number {
    const shown = this.shownSeq();
    return this.lines.findLastIndex(({ seq = 0 }) => seq <= shown);
  }

  /** The history is read only once somebody scrolls or searches. */
  private whenRead(action: () => void): void {
    this.stream ??= new EventStream(this.history, (events) => this.add(events));
    if (this.stream.caughtUp) action();
    else this.waiting.push(action);
  }

  private add(events: readonly TraceEvent[]): void {
    const { lines } = this;
    for (const event of events) {
      if (event.type === 'switch') this.seq = event.seq;
      if (event.type !== 'output') continue;
      this.isUnfinished = pushOutput(lines, event, this.isUnfinished, Infinity);
      this.characters += event.text.length;
      for (let index = lines.length - 1; index >= 0 && lines[index]?.seq === undefined; index--) {
        Object.assign(lines[index] ?? {}, { seq: this.seq + 1 });
      }
    }
    if (lines.length > MOST.lines || this.characters > MOST.characters) this.forget(lines.length >> 2);
    if (!this.stream?.caughtUp || this.waiting.length === 0) return;
    for (const action of this.waiting.splice(0)) action();
    this.redraw();
  }

  private forget(count: number): void {
    this.lines.splice(0, count);
    this.characters = this.lines.reduce((sum, { text }) => sum + text.length, 0);
    if (this.bottom !== undefined) this.bottom = Math.max(0, this.bottom - count);
    if (this.search?.at !== undefined) this.search.at = this.search.at < count ? undefined : this.search.at - count;
  }
}
