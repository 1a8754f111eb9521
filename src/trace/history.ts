// A run that can be travelled through, whether it is live or read from a file.
import type { Hex, Place, ThreadId, TraceEvent, TraceHeader } from './events.js';
import type { Excerpts } from './excerpts.js';
import type { RunState } from './state.js';
import type { RunStats } from './stats.js';

/** What a thread did for most of one timeline column, and how much of the column it ran, from 0 to 1. */
export interface LaneCell {
  state: 'absent' | 'running' | 'ready' | 'sleeping' | 'waiting' | 'exited';
  ran: number;
}

export interface Names {
  /** `think+0x1c` for an address inside a known symbol. */
  symbol(value: Hex): string | undefined;
  place(address: Hex): Place | undefined;
}

export interface History {
  readonly header: TraceHeader;
  readonly names: Names;
  readonly excerpts: Excerpts;
  /** The state after every event so far. It changes in place, so do not keep or modify it. */
  readonly latest: RunState;
  /** False while a file is still being indexed, during which `latest` moves on as it does live. */
  readonly complete: boolean;
  /** The file ends without an `end` event. */
  readonly cutShort: boolean;
  /** Why indexing stopped early. All that came before stays usable. */
  readonly problem?: string;
  /** The state just after switch `seq`; for 0, just before the first. Valid until the next call. */
  stateAt(seq: number): RunState;
  /** The number of the last switch at or before a time. */
  seqAt(t: number): number;
  /** The nearest switch to `thread` after (1) or before (-1) switch `seq`. */
  findSlice(thread: ThreadId, seq: number, direction: 1 | -1): number | undefined;
  /** One lane for each of `threads`. Quick at any zoom, from single slices to a million. */
  lanes(threads: ThreadId[], fromUs: number, toUs: number, columns: number): LaneCell[][];
  /** Statistics of all events so far. */
  stats(): RunStats;
  /** Every event so far, from the first. */
  events(): Iterable<TraceEvent>;
  /** Calls back after each batch of new events. Returns the function that unsubscribes. */
  subscribe(listener: (events: readonly TraceEvent[]) => void): () => void;
  close(): void;
}
