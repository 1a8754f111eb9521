// The block of a history that is still growing, and the bytes that stand for it afterwards.
import { deserialize, serialize } from 'node:v8';
import type { TraceEvent } from './events.js';
import { ascii } from './format.js';
import { type PackedEvents, packEvents, unpackEvents } from './packed-events.js';

export interface OpenBlock {
  add(events: readonly TraceEvent[], packed?: PackedEvents): void;
  events(): readonly TraceEvent[];
  /** Empties the block. */
  take(): Buffer;
  /** The events of what `take` once gave. */
  decode(bytes: Buffer): TraceEvent[];
}

/** For a live run, whose latest events are asked for all the time. */
export class ObjectsBlock implements OpenBlock {
  private list: TraceEvent[] = [];
  private readonly batches: PackedEvents[] = [];

  add(events: readonly TraceEvent[], packed = packEvents(events)): void {
    for (const event of events) this.list.push(event);
    this.batches.push(packed);
  }

  events(): readonly TraceEvent[] {
    return this.list;
  }

  take(): Buffer {
    this.list = [];
    return serialize(this.batches.splice(0));
  }

  decode(bytes: Buffer): TraceEvent[] {
    return (deserialize(bytes) as PackedEvents[]).flatMap(unpackEvents);
  }
}

const NEWLINE = 0x0a;
const WIDE_CHARACTER = /[\u0100-\uffff]/;

/**
 * For a file. It keeps the file's own lines and not the events, which spares both turning them back into text and the
 * garbage collector's work of moving them.
 */
export class LinesBlock implements OpenBlock {
  private bytes = Buffer.alloc(0);
  private length = 0;
  private decoded?: TraceEvent[];

  /** The reader adds the text of each batch to `lines`. */
  constructor(
    private readonly lines: string[],
    private readonly parse: (lines: string) => TraceEvent[],
  ) {}

  add(): void {
    const lines = this.lines.splice(0).join('\n');
    // Latin-1 is written by a plain copy. A wider character can only stand in a string, where an escape means the same.
    const text = WIDE_CHARACTER.test(lines) ? ascii(lines) : lines;
    const needed = this.length + text.length + 1;
    if (needed > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * needed);
    this.length += this.bytes.write(text, this.length, 'latin1');
    this.bytes[this.length++] = NEWLINE;
    this.decoded = undefined;
  }

  events(): readonly TraceEvent[] {
    this.decoded ??= this.decode(this.bytes.subarray(0, this.length));
    return this.decoded;
  }

  take(): Buffer {
    const bytes = Buffer.from(this.bytes.subarray(0, this.length));
    this.length = 0;
    this.decoded = undefined;
    return bytes;
  }

  decode(bytes: Buffer): TraceEvent[] {
    return this.parse(bytes.toString('latin1'));
  }
}
