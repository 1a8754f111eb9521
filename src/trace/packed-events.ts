// Events as numbers and a table of strings. They cross to another thread several times as fast as the objects would.
import type { TraceEvent } from './events.js';

/** Each value takes two numbers: its kind together with the index of its key, and then its content. */
export interface PackedEvents {
  numbers: Int32Array;
  strings: string[];
}

const INTEGER = 0;
const STRING = 1;
const BOOLEAN = 2;
const NULL = 3;
/** The content of these two is the count of their values, which follow. */
const OBJECT = 4;
const ARRAY = 5;
/** A number that does not fit is among the strings. */
const NUMERAL = 6;
const KIND_BITS = 3;

export class EventPacker {
  /** How many events have been added since the last `take`. */
  count = 0;
  private numbers = new Int32Array(4096);
  private length = 0;
  private readonly indexes = new Map<string, number>();

  add(event: TraceEvent): void {
    this.addValue(0, event);
    this.count++;
  }

  take(): PackedEvents {
    const packed = { numbers: this.numbers.slice(0, this.length), strings: [...this.indexes.keys()] };
    this.count = this.length = 0;
    this.indexes.clear();
    return packed;
  }

  private addValue(key: number, value: unknown): void {
    if (typeof value === 'number' && value === (value | 0)) this.put(key, INTEGER, value);
    else if (typeof value === 'number') this.put(key, NUMERAL, this.indexOf(String(value)));
    else if (typeof value === 'string') this.put(key, STRING, this.indexOf(value));
    else if (typeof value === 'boolean') this.put(key, BOOLEAN, Number(value));
    else if (value === null || value === undefined) this.put(key, NULL, 0);
    else if (Array.isArray(value)) {
      this.put(key, ARRAY, value.length);
      for (const element of value) this.addValue(0, element);
    } else this.addObject(key, value as Record<string, unknown>);
  }

  /** As in a trace, a member that is undefined is left out. */
  private addObject(key: number, object: Record<string, unknown>): void {
    this.put(key, OBJECT, 0);
    const countAt = this.length - 1;
    let count = 0;
    for (const name in object) {
      const value = object[name];
      if (value === undefined) continue;
      this.addValue(this.indexOf(name), value);
      count++;
    }
    this.numbers[countAt] = count;
  }

  private put(key: number, kind: number, content: number): void {
    if (this.length === this.numbers.length) {
      const larger = new Int32Array(2 * this.length);
      larger.set(this.numbers);
      this.numbers = larger;
    }
    this.numbers[this.length++] = (key << KIND_BITS) | kind;
    this.numbers[this.length++] = content;
  }

  private indexOf(text: string): number {
    const known = this.indexes.get(text);
    if (known !== undefined) return known;
    this.indexes.set(text, this.indexes.size);
    return this.indexes.size - 1;
  }
}

const sharedPacker = new EventPacker();

export function packEvents(events: readonly TraceEvent[]): PackedEvents {
  for (const event of events) sharedPacker.add(event);
  return sharedPacker.take();
}

export function unpackEvents({ numbers, strings }: PackedEvents): TraceEvent[] {
  let at = 0;
  function next(): unknown {
    const kind = (numbers[at++] ?? 0) & ((1 << KIND_BITS) - 1);
    const content = numbers[at++] ?? 0;
    if (kind === INTEGER) return content;
    if (kind === STRING) return strings[content];
    if (kind === NUMERAL) return Number(strings[content]);
    if (kind === BOOLEAN) return content === 1;
    if (kind === NULL) return null;
    if (kind === ARRAY) return Array.from({ length: content }, next);
    const object: Record<string, unknown> = {};
    for (let count = 0; count < content; count++) {
      const name = strings[(numbers[at] ?? 0) >> KIND_BITS] ?? '';
      object[name] = next();
    }
    return object;
  }
  const events: TraceEvent[] = [];
  while (at < numbers.length) events.push(next() as TraceEvent);
  return events;
}
