// Reads the commonest events straight from a line, as the writer spells them, and without their details. That takes a
// fraction of the time of JSON.parse and a decoder. Whatever is spelled otherwise, or damaged, is left to those.
import { briefDecoder } from './decoders.js';
import { GENERAL_REGISTERS, REASONS, THREAD_STATES, type TraceEvent } from './events.js';
import { parseJson, typeOfPacked } from './format.js';
import { endsWith, StringCache } from './string-cache.js';

/** Beyond this, matching could use up the stack of the regular expressions. */
const LONGEST_LINE = 32 * 1024;

const NUMBER = String.raw`(?:0|[1-9]\d{0,14})`;
const HEX = '0x[0-9a-f]{1,16}';
const TEXT = String.raw`"[^"\\\x00-\x1f]*(?:\\u[0-9a-f]{4}[^"\\\x00-\x1f]*)*"`;
const FIELD = String.raw`"[a-zA-Z]\w*":${TEXT}`;
const FIELDS = String.raw`\{${FIELD}(?:,${FIELD})*\}`;
const UNBRACED = String.raw`[^"{}\n]*(?:${TEXT}[^"{}\n]*)*`;
/** This only finds the end of an object with at most one more level. JSON.parse checks it. */
const NAMED = String.raw`\{${UNBRACED}(?:\{${UNBRACED}\}${UNBRACED})*\}`;
const REGISTER_END = '(?: (?!")|(?="))';
const OTHER_REGISTER = GENERAL_REGISTERS.filter((name) => name !== 'rip' && name !== 'rsp').join('|');
const REGISTERS = `(?:rip=${HEX}${REGISTER_END})?(?:rsp=${HEX}${REGISTER_END})?(?:(?:${OTHER_REGISTER})=${HEX}${REGISTER_END})*`;

const sticky = (source: string) => new RegExp(source, 'y');

/** None of them reaches beyond the end of a line. */
const PATTERNS = {
  time: sticky(String.raw`\[${NUMBER},`),
  /** A line's last event is not left out, so that its time is seen. */
  onlyFields: sticky(String.raw`(?:,\[${NUMBER},${FIELDS}\](?=,))+`),
  state: sticky(String.raw`,\[${NUMBER},(?:${FIELDS}|null),(?:"(?:${THREAD_STATES.join('|')})"|null)[,\]]`),
  named: sticky(String.raw`${NAMED}\]`),
  regs: sticky(String.raw`,\["regs",${NUMBER},"${REGISTERS}"(?:,"${HEX}")?\]`),
  switch: sticky(String.raw`,\["switch",${NUMBER},${NUMBER},${NUMBER},"(?:${REASONS.join('|')})"\]`),
  callers: sticky(String.raw`,\["callers",${NUMBER},${NUMBER}\]`),
  /** Most of a line often comes after one of these. This too only finds the end. */
  spawnOrOutput: sticky(String.raw`,\["(?:spawn|output)"(?:[^"\]\n]*"[^"\\\n]*(?:\\.[^"\\\n]*)*")*[^"\]\n]*\]`),
  tick: sticky(String.raw`,\["tick"\]`),
};

const CODE = {
  zero: 0x30,
  nine: 0x39,
  quote: 0x22,
  comma: 0x2c,
  bracket: 0x5d,
  space: 0x20,
  c: 0x63,
  p: 0x70,
  r: 0x72,
  s: 0x73,
};

export class CommonEventReader {
  /** The time of the latest line. */
  t = 0;
  private readonly addresses = new StringCache();
  private text = '';
  /** Where the next event starts, with its comma. */
  private next = 0;
  /** Inside the event that has matched. */
  private at = 0;

  /**
   * Adds the events at the start of a line, as far as they are common ones. Returns the line without them, or
   * undefined if only its time is left.
   */
  read(text: string, from: number, end: number, events: TraceEvent[]): string | undefined {
    this.text = text;
    this.next = from;
    if (end - from > LONGEST_LINE || !this.matches(PATTERNS.time, '[')) return text.slice(from, end);
    this.t = this.number();
    const afterTime = --this.next;
    const first = events.length;
    while (text.charCodeAt(this.next) === CODE.comma && this.readEvent(events));
    const following = text.charCodeAt(this.next);
    if (following === CODE.bracket && this.next === end - 1) return undefined;
    if (following === CODE.comma) return text.slice(from, afterTime) + text.slice(this.next, end);
    // Anything else could run together with the time.
    events.length = first;
    return text.slice(from, end);
  }

  private readEvent(events: TraceEvent[]): boolean {
    const isThreadEvent = this.text.charCodeAt(this.next + 2) !== CODE.quote;
    if (isThreadEvent && this.matches(PATTERNS.onlyFields)) return true;
    const event = isThreadEvent ? this.stateEvent() : this.namedEvent();
    if (event) events.push(event);
    return event !== undefined;
  }

  // These events have the same members, in the same order, as those of the brief decoders. One shape is read faster.

  private stateEvent(): TraceEvent | undefined {
    const start = this.next;
    if (!this.matches(PATTERNS.state, ',[')) return undefined;
    const thread = this.number();
    const state = this.lastWord(THREAD_STATES);
    if (this.text.charCodeAt(this.next - 1) === CODE.comma) {
      const named = this.matches(PATTERNS.named) && parseJson(this.text.slice(this.at, this.next - 1));
      return this.decoded(named && [thread, null, state, named], start);
    }
    return {
      type: 'thread',
      t: this.t,
      thread,
      name: undefined,
      state,
      wait: undefined,
      arg: undefined,
      argTarget: undefined,
      retval: undefined,
      stack: undefined,
      stackUsed: undefined,
      fields: undefined,
    };
  }

  private namedEvent(): TraceEvent | undefined {
    const { t, text } = this;
    switch (text.charCodeAt(this.next + 3)) {
      case CODE.r:
        return this.matches(PATTERNS.regs, ',["regs",') ? this.regsEvent() : undefined;
      case CODE.s: {
        if (!this.matches(PATTERNS.switch, ',["switch",')) return this.spawnOrOutput();
        const [seq, from, to] = [this.number(), this.number(), this.number()];
        return { type: 'switch', t, seq, from, to, reason: this.lastWord(REASONS) ?? 'unknown', pass: undefined };
      }
      case CODE.c:
        if (!this.matches(PATTERNS.callers, ',["callers",')) return undefined;
        return { type: 'callers', t, thread: this.number(), id: this.number() };
      default:
        return this.matches(PATTERNS.tick) ? { type: 'tick', t } : this.spawnOrOutput();
    }
  }

  private regsEvent(): TraceEvent {
    const { text } = this;
    const thread = this.number();
    const end = text.indexOf('"', ++this.at);
    const regs = { rip: this.register('rip=', end), rsp: this.register('rsp=', end) };
    const at =
      end + '"]'.length < this.next
        ? this.addresses.copy(text, end + '","'.length, this.next - '"]'.length)
        : undefined;
    return { type: 'regs', t: this.t, thread, regs, at, backtrace: undefined };
  }

  /** Its value, if it comes next among registers that reach to `end`. */
  private register(label: 'rip=' | 'rsp=', end: number): string | undefined {
    const { text, at } = this;
    const isNext = at < end && text.charCodeAt(at + 1) === label.charCodeAt(1) && text.charCodeAt(at + 2) === CODE.p;
    if (!isNext) return undefined;
    let after = at + label.length;
    while (after < end && text.charCodeAt(after) !== CODE.space) after++;
    this.at = after + 1;
    return this.addresses.copy(text, at + label.length, after);
  }

  private spawnOrOutput(): TraceEvent | undefined {
    const start = this.next;
    if (!this.matches(PATTERNS.spawnOrOutput, ',')) return undefined;
    return this.decoded(parseJson(this.text.slice(this.at, this.next)), start);
  }

  /** Goes back to `start` unless a decoder takes the event. */
  private decoded(packed: unknown, start: number): TraceEvent | undefined {
    const event = Array.isArray(packed) ? briefDecoder(typeOfPacked(packed))?.(this.t, packed) : undefined;
    if (!event) this.next = start;
    return event;
  }

  /** Moves past a match, and leaves `at` behind its `opening`. */
  private matches(pattern: RegExp, opening = ''): boolean {
    pattern.lastIndex = this.next;
    if (!pattern.test(this.text)) return false;
    this.at = this.next + opening.length;
    this.next = pattern.lastIndex;
    return true;
  }

  /** Also passes the character behind it. */
  private number(): number {
    let value = 0;
    for (;;) {
      const code = this.text.charCodeAt(this.at++);
      if (code < CODE.zero || code > CODE.nine) return value;
      value = value * 10 + (code - CODE.zero);
    }
  }

  /** The quoted word that ends the match, as the constant that it equals, which is compared faster than a copy. */
  private lastWord<Word extends string>(words: readonly Word[]): Word | undefined {
    const { text } = this;
    const end = this.next - '"]'.length;
    for (const word of words) {
      if (text.charCodeAt(end - word.length - 1) === CODE.quote && endsWith(text, word, end)) return word;
    }
    return undefined;
  }
}
