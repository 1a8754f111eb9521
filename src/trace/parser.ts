// Text in, events out, with no I/O. Whatever is wrong is thrown as Damage while `line` is the line at fault.
import type { ZodType } from 'zod';
import { CommonEventReader } from './common-events.js';
import { briefDecoder, fullDecoder, uniformDecoder } from './decoders.js';
import type { TraceEvent, TraceHeader } from './events.js';
import { Damage } from './file-text.js';
import { FORMAT, isEventType, LIMITS, parseJson, typeOfPacked, unpackEvent, VERSION } from './format.js';
import { EVENTS, HEADER, LATEST_TIME, time } from './schema.js';

const MEND = 'Get a fresh copy of the file, or cut it off before this line to use what comes earlier.';
const RECORD = 'A trace is made with: ohmscope record PROGRAM -o TRACE';

const notATrace = (why: string) => new Damage(`this is not an ohmscope trace: ${why}`, RECORD);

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

/** Undefined for an event that a later ohmscope may write, and that this one has no use for. */
export function decodeBySchema(t: number, packed: unknown): TraceEvent | undefined {
  const type = Array.isArray(packed) ? typeOfPacked(packed) : undefined;
  if (!Array.isArray(packed) || typeof type !== 'string') {
    throw new Damage('expected an event: a list that starts with its type', MEND);
  }
  if (!isEventType(type)) return undefined;
  const members = unpackEvent(type, t, packed);
  if (!members) throw new Damage(`the ${type} event is not laid out as it should be`, MEND);
  return validated<TraceEvent>(EVENTS[type], members, `the ${type} event`);
}

function decodeEvent(t: number, packed: unknown, decoderOf = fullDecoder): TraceEvent | undefined {
  return (Array.isArray(packed) && decoderOf(typeOfPacked(packed))?.(t, packed)) || decodeBySchema(t, packed);
}

export interface ParserOptions {
  /** The text of each sound line of events is added to this list, for the caller to take. */
  lines?: string[];
  /** A member or register that an event lacks may be there as undefined, which makes a model faster. */
  keepsAbsentMembers?: boolean;
  /**
   * Most of a trace is checked, but not handed on: registers other than rip and rsp, and changes of TCB members may be
   * missing. Those of an unknown runtime are kept, since the rules learn its states from them.
   */
  skipsDetails?: boolean;
}

const hasOnlyFields = (packed: unknown[]) => packed.length === 2 && typeof packed[0] === 'number';

function parseInstant(line: string): unknown[] {
  const value = parseJson(line);
  if (Array.isArray(value)) return value;
  if (value === undefined) throw new Damage('the line is damaged: it is not valid JSON', MEND);
  const isHeader = typeof value === 'object' && value !== null && 'format' in value;
  throw new Damage(isHeader ? 'a second trace starts here' : 'expected a list of a time and events', MEND);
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
  /** Present while the changes of TCB members are left out. */
  private common: CommonEventReader | undefined;
  private readonly decoderOf: typeof fullDecoder;

  constructor(private readonly options: ParserOptions = {}) {
    if (options.skipsDetails) this.common = new CommonEventReader();
    this.decoderOf = options.skipsDetails ? briefDecoder : options.keepsAbsentMembers ? uniformDecoder : fullDecoder;
  }

  /** Adds to `events` line by line, so they hold all that came before any damage. */
  push(text: string, events: TraceEvent[]): void {
    let from = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', from)) {
      if (this.header && !this.unfinished && text[from] === '[' && end - from <= LIMITS.lineLength) {
        this.addLine(text, from, end, events);
      } else if (end > from || this.unfinished) {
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
    const line = this.unfinished;
    this.unfinished = '';
    if (this.header) this.addLine(line, 0, line.length, events);
    else this.header = parseHeader(parseJson(line));
  }

  /** The line is not cut out of its text, because a part of a string is slower to read. */
  private addLine(text: string, from: number, end: number, events: TraceEvent[]) {
    const before = events.length;
    try {
      this.parseLine(text, from, end, events);
    } catch (error) {
      events.length = before;
      throw error;
    }
    this.options.lines?.push(text.slice(from, end));
  }

  private parseLine(text: string, from: number, end: number, events: TraceEvent[]) {
    const first = events.length;
    const rest = this.common ? this.common.read(text, from, end, events) : text.slice(from, end);
    const value = rest === undefined ? undefined : parseInstant(rest);
    const t = this.advanceTo(value ? value[0] : this.common?.t);
    for (let index = first; index < events.length; index++) this.inOrder(events[index] as TraceEvent);
    for (let index = 1; value && index < value.length; index++) {
      const event = decodeEvent(t, value[index], this.decoderOf);
      // A line's last event is kept, so that its time is seen.
      const isSkipped = this.common && index < value.length - 1 && hasOnlyFields(value[index] as unknown[]);
      if (event && !isSkipped) events.push(this.inOrder(event));
    }
  }

  private advanceTo(t: unknown): number {
    if (!(typeof t === 'number' && Number.isInteger(t) && t >= this.t && t <= LATEST_TIME)) {
      validated(time, t, 'time');
      throw new Damage(`the time goes back from ${this.t} to ${t}, so lines are out of order`, MEND);
    }
    this.t = t;
    return t;
  }

  private inOrder(event: TraceEvent): TraceEvent {
    const { type } = event;
    if (type === 'switch' && event.seq !== ++this.seq) {
      throw new Damage(`expected switch ${this.seq} but found ${event.seq}, so lines are missing or repeated`, MEND);
    }
    if (type === 'end') this.ended = true;
    if (type === 'runtime' && event.kind === 'other') this.common = undefined;
    return event;
  }
}

/** The events of whole lines that a TraceParser has accepted before. */
export function parseAgain(lines: string): TraceEvent[] {
  const events: TraceEvent[] = [];
  for (const line of lines.split('\n')) {
    const value: unknown[] = line ? JSON.parse(line) : [];
    for (let index = 1; index < value.length; index++) {
      const event = decodeEvent(value[0] as number, value[index]);
      if (event) events.push(event);
    }
  }
  return events;
}
