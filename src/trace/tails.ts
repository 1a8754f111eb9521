// The bounded lists of a RunState.
import type { NoteEvent, OutputEvent } from './events.js';
import type { OutputLine, WatchedValue } from './state.js';

export const TAIL = { switches: 200, output: 500, watches: 200, notes: 100 };
const LINE_LENGTH = 2000;

/** When the list is full, the oldest expendable entry goes, or else the oldest. */
export function pushBounded<T>(list: T[], entry: T, limit: number, expendable?: (entry: T, index: number) => boolean) {
  if (list.push(entry) <= limit) return;
  const index = expendable ? list.findIndex(expendable) : 0;
  if (index > 0) list.splice(index, 1);
  else list.shift();
}

/** A busy variable must not push out the only value of a quiet one. */
export function pushWatch(watches: WatchedValue[], event: WatchedValue) {
  pushBounded(watches, event, TAIL.watches, (old, index) => watches.findLastIndex((w) => w.name === old.name) > index);
}

export function pushNote(notes: NoteEvent[], event: NoteEvent) {
  pushBounded(notes, event, TAIL.notes, (old) => old.level !== 'warning' && old !== event);
}

/** `unfinished` says whether the last line still lacks its newline; so does the result. */
export function pushOutput(
  lines: OutputLine[],
  { thread, stream, text }: OutputEvent,
  unfinished: boolean,
  limit = TAIL.output,
): boolean {
  if (text === '') return unfinished;
  const last = lines.at(-1);
  const continues = unfinished && last !== undefined && last.thread === thread && last.stream === stream;
  if (continues) lines.pop();
  const pieces = (continues ? last.text + text : text).split(/\r?\n/);
  const finished = text.endsWith('\n');
  if (finished) pieces.pop();
  for (const piece of pieces.slice(-limit)) {
    for (let from = 0; from === 0 || from < piece.length; from += LINE_LENGTH) {
      pushBounded(lines, { thread, stream, text: piece.slice(from, from + LINE_LENGTH) }, limit);
    }
  }
  return !finished;
}
