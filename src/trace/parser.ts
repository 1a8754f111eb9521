// Text in, events out, with no I/O. Whatever is wrong is thrown as Damage while `line` is the line at fault.
import type { ZodType } from 'zod';
import type { TraceEvent, TraceHeader } from './events.js';
import { Damage } from './file-text.js';
import { FORMAT, isEventType, LIMITS, typeOfPacked, unpackEvent, VERSION } from './format.js';
import { EVENTS, HEADER, time } from './schema.js';

const MEND = 'Get a fresh copy of the file, or cut it off before this line to use what comes earlier.';
const RECORD = 'A trace is made with: ohmscope record PROGRAM -o TRACE';

const notATrace = (why: string) => new Damage(`this is not an ohmscope trace: ${why}`, RECORD);

/** Undefined when it is no JSON. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function validated<T>(schema: ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const member = issue?.path.length ? `${issue.path.join('.').slice(0, 80)} in ` : '';
  throw new Damage(`bad ${member}${what}: ${issue?.message.replace(/^Invalid \w+: /, '')}`, MEND);
}

function parseHeader(value: unknown): TraceHeader {
  if (value === undefined) throw notATrace('the header is not valid JSON');
  const { format, version } = value as Record<string, unknown>;
  if (format !== FORMAT) throw notATrace(`the header lacks "format":"${FORMAT}"`);
  if (typeof version === 'number' && version > VERSION) {
    throw new Damage(
      `the trace has format version ${version}, which is newer than the version ${VERSION} that this ohmscope reads`,
      'Update ohmscope.',
    );
  }
  if (version !== VERSION) throw new Damage('the header has no valid format version', MEND);
  return validated(HEADER, value, 'the header');
}

export class TraceParser {
  header?: TraceHeader;
  /** The text is over, and had no `end` event. */
  cutShort = false;
  line = 1;
  private ended = false;
  private unfinished = '';
  private t = 0;
  private seq = 0;

  /** Adds to `events` line by line, so they hold all that came before any damage. */
  push(text: string, events: TraceEvent[]): void {
    let from = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', from)) {
      if (end > from || this.unfinished) {
        this.extend(text.slice(from, end));
        this.finishLine(events);
      }
      from = end + 1;
      this.line++;
    }
    this.extend(text.slice(from));
  }

  finish(events: TraceEvent[]): void {
    // A recorder that is killed can leave half a line.
    const torn = this.header && !this.ended && this.unfinished[0] === '[' && parseJson(this.unfinished) === undefined;
    if (!torn) this.finishLine(events);
    if (!this.header) throw notATrace('the file is empty');
    this.cutShort = !this.ended;
  }

  private extend(text: string) {
    // Trimming also takes a byte-order mark off.
    this.unfinished += this.unfinished ? text : text.trimStart();
    if (!this.header && this.unfinished && text && this.unfinished[0] !== '{') {
      throw notATrace(this.unfinished.startsWith('\x7fELF') ? 'it is a program' : 'it does not start with a header');
    }
    if (this.unfinished.length > LIMITS.lineLength) {
      throw new Damage(`the line is longer than the limit of ${LIMITS.lineLength / 2 ** 20} MiB`, MEND);
    }
  }

  private finishLine(events: TraceEvent[]) {
    if (!this.unfinished) return;
    const value = parseJson(this.unfinished);
    this.unfinished = '';
    if (this.header) for (const event of this.parseInstant(value)) events.push(event);
    else this.header = parseHeader(value);
  }

  private parseInstant(value: unknown): TraceEvent[] {
    if (value === undefined) throw new Damage('the line is damaged: it is not valid JSON', MEND);
    if (!Array.isArray(value)) {
      const isHeader = typeof value === 'object' && value !== null && 'format' in value;
      throw new Damage(isHeader ? 'a second trace starts here' : 'expected a list of a time and events', MEND);
    }
    const t = validated(time, value[0], 'time');
    if (t < this.t) throw new Damage(`the time goes back from ${this.t} to ${t}, so lines are out of order`, MEND);
    this.t = t;
    const events: TraceEvent[] = [];
    for (let index = 1; index < value.length; index++) {
      const event = this.parseEvent(value[index]);
      if (event) events.push(event);
    }
    return events;
  }

  private parseEvent(packed: unknown): TraceEvent | undefined {
    const type = Array.isArray(packed) ? typeOfPacked(packed) : undefined;
    if (!Array.isArray(packed) || typeof type !== 'string') {
      throw new Damage('expected an event: a list that starts with its type', MEND);
    }
    // A later ohmscope may write events that this one has no use for.
    if (!isEventType(type)) return undefined;
    const members = unpackEvent(type, this.t, packed);
    if (!members) throw new Damage(`the ${type} event is not laid out as it should be`, MEND);
    const event = validated<TraceEvent>(EVENTS[type], members, `the ${type} event`);
    if (event.type === 'switch' && event.seq !== ++this.seq) {
      throw new Damage(`expected switch ${this.seq} but found ${event.seq}, so lines are missing or repeated`, MEND);
    }
    if (event.type === 'end') this.ended = true;
    return event;
  }
}
