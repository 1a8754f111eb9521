// What a trace carries of the program itself, so that a replay can show a thread as a debugger does.
import type { Hex, ThreadId, TraceEvent } from './events.js';
import { lastPassing } from './search.js';

/** Consecutive lines of one of the program's own files, which have not been given before. */
export interface SourceEvent {
  type: 'source';
  t: number;
  /** As a place names it: its `fileKey`, or else its `file`. */
  file: string;
  /** The number of the first. */
  line: number;
  lines: string[];
}

/** Machine code that begins with an instruction. */
export interface CodeEvent {
  type: 'code';
  t: number;
  address: Hex;
  /** In base64. */
  bytes: string;
}

/** The calls that led to where a thread stands, without those inside libraries and the runtime. */
export interface Callers {
  /** Return addresses less one, innermost first, each named by a `place`. The thread's own `at` is not among them. */
  frames?: Hex[];
  /** The library function that was called at `at`, if the thread is inside one. */
  callee?: string;
  /** There may be more frames than could be read. */
  incomplete?: boolean;
}

/** A thread's callers have changed. Only the first event with an `id` spells them out, and 0 stands for unknown ones. */
export interface CallersEvent extends Callers {
  type: 'callers';
  t: number;
  thread: ThreadId;
  id: number;
}

export interface VariableValue {
  name: string;
  type: string;
  text: string;
  isArgument?: boolean;
  /** Members, elements or the target of a pointer. Empty for a value that has some which were not read. */
  children?: VariableValue[];
}

/** The variables of a thread's innermost frame in the program's own code, as of its latest `regs`. Exact mode only. */
export interface VariablesEvent {
  type: 'variables';
  t: number;
  thread: ThreadId;
  values: VariableValue[];
}

export type ExcerptEvent = SourceEvent | CodeEvent | CallersEvent | VariablesEvent;

/** Far more than a recorder writes. It keeps a strange trace from filling the memory. */
const MOST_BYTES = 32 << 20;
const BYTES_AN_ENTRY = 32;

/** The source, code and callers that events have given so far. */
export class Excerpts {
  private readonly files = new Map<string, Map<number, string>>();
  private readonly code: { address: number; bytes: Buffer }[] = [];
  private readonly chains = new Map<number, Callers>();
  private isSorted = true;
  private size = 0;

  apply(event: TraceEvent): void {
    if (this.size > MOST_BYTES) return;
    if (event.type === 'source') {
      const file = this.files.get(event.file) ?? new Map<number, string>();
      this.files.set(event.file, file);
      for (const [index, text] of event.lines.entries()) file.set(event.line + index, text);
      this.size += event.lines.reduce((sum, text) => sum + text.length + BYTES_AN_ENTRY, event.file.length);
    } else if (event.type === 'code') {
      this.code.push({ address: Number(event.address), bytes: Buffer.from(event.bytes, 'base64') });
      this.isSorted = false;
      this.size += event.bytes.length + BYTES_AN_ENTRY;
    } else if (event.type === 'callers' && event.frames) {
      this.chains.set(event.id, event);
      this.size += (event.frames.length + 1) * BYTES_AN_ENTRY + (event.callee?.length ?? 0);
    }
  }

  get hasSource(): boolean {
    return this.files.size > 0;
  }

  /** By number. */
  linesOf(file: string): ReadonlyMap<number, string> | undefined {
    return this.files.get(file);
  }

  /** The piece that begins closest before an address, joined with those before and after it that it touches. */
  codeAround(address: number): { address: number; bytes: Buffer } | undefined {
    if (!this.isSorted) this.joinCode();
    const piece = this.code[lastPassing(this.code, (each) => each.address <= address)];
    return piece && address < piece.address + piece.bytes.length ? piece : undefined;
  }

  callers(id: number | undefined): Callers | undefined {
    return this.chains.get(id ?? 0);
  }

  private joinCode(): void {
    for (const piece of this.code.splice(0).sort((a, b) => a.address - b.address)) {
      const last = this.code.at(-1);
      const overlap = last ? last.address + last.bytes.length - piece.address : -1;
      if (last && overlap >= 0) last.bytes = Buffer.concat([last.bytes, piece.bytes.subarray(overlap)]);
      else this.code.push(piece);
    }
    this.isSorted = true;
  }
}

export const HOLDS_SOURCE = "The trace holds parts of the program's source and code. --no-source leaves them out.";
