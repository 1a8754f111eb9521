// Reads the commonest events straight from a line, as the writer spells them, and without their details. That takes a
// fraction of the time of JSON.parse and a decoder. Whatever is spelled otherwise, or damaged, is left to those.
import { GENERAL_REGISTERS, REASONS, THREAD_STATES, type TraceEvent } from './events.js';

/** Beyond this, matching could use up the stack of the regular expressions. */
const LONGEST_LINE = 32 * 1024;

const NUMBER = String.raw`(?:0|[1-9]\d{0,14})`;
const HEX = '0x[0-9a-f]{1,16}';
const TEXT = String.raw`"[^"\\\x00-\x1f]*(?:\\u[0-9a-f]{4}[^"\\\x00-\x1f]*)*"`;
const FIELD = String.raw`"[a-zA-Z]\w*":${TEXT}`;
const FIELDS = String.raw`\{${FIELD}(?:,${FIELD})*\}`;
const REGISTER_END = '(?: (?!")|(?="))';
const OTHER_REGISTER = GENERAL_REGISTERS.filter((name) => name !== 'rip' && name !== 'rsp').join('|');
const REGISTERS = `(?:rip=(${HEX})${REGISTER_END})?(?:rsp=(${HEX})${REGISTER_END})?(?:(?:${OTHER_REGISTER})=${HEX}${REGISTER_END})*`;

const sticky = (source: string) => new RegExp(source, 'y');

const PATTERNS = {
  time: sticky(String.raw`\[${NUMBER},`),
  /** A line's last event is not left out, so that its time is seen. */
  onlyFields: sticky(String.raw`(?:,\[${NUMBER},${FIELDS}\](?=,))+`),
  state: sticky(String.raw`,\[${NUMBER},(?:${FIELDS}|null),"(?:${THREAD_STATES.join('|')})"\]`),
  regs: sticky(String.raw`,\["regs",${NUMBER},"${REGISTERS}"(?:,"(${HEX})")?\]`),
  switch: sticky(String.raw`,\["switch",${NUMBER},${NUMBER},${NUMBER},"(?:${REASONS.join('|')})"\]`),
  callers: sticky(String.raw`,\["callers",${NUMBER},${NUMBER}\]`),
  tick: sticky(String.raw`,\["tick"\]`),
};

const CODE = { zero: 0x30, nine: 0x39, quote: 0x22, c: 0x63, r: 0x72, s: 0x73 };

export class CommonEventReader {
  /** The time of the latest line. */
  t = 0;
  private line = '';
  /** Where the next event starts, with its comma. */
  private next = 0;
  /** Inside the event that has matched. */
  private at = 0;

  /**
   * Adds the events at the start of a line, as far as they are common ones. Returns the line without them, or
   * undefined if only its time is left.
   */
  read(line: string, events: TraceEvent[]): string | undefined {
    this.line = line;
    this.next = 0;
    if (line.length > LONGEST_LINE || !this.matches(PATTERNS.time, '[')) return line;
    this.t = this.number();
    const afterTime = --this.next;
    const first = events.length;
    while (this.readEvent(events));
    const rest = line.slice(this.next);
    if (rest === ']') return undefined;
    if (rest.startsWith(',')) return line.slice(0, afterTime) + rest;
    // Anything else could run together with the time.
    events.length = first;
    return line;
  }

  private readEvent(events: TraceEvent[]): boolean {
    const isThreadEvent = this.line.charCodeAt(this.next + 2) !== CODE.quote;
    if (isThreadEvent && this.matches(PATTERNS.onlyFields)) return true;
    const event = isThreadEvent ? this.stateEvent() : this.namedEvent();
    if (event) events.push(event);
    return event !== undefined;
  }

  // These events have the same members, in the same order, as those of the brief decoders. One shape is read faster.

  private stateEvent(): TraceEvent | undefined {
    if (!this.matches(PATTERNS.state, ',[')) return undefined;
    const thread = this.number();
    const state = this.lastWord(THREAD_STATES);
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
    const { t, line } = this;
    switch (line.charCodeAt(this.next + 3)) {
      case CODE.r: {
        PATTERNS.regs.lastIndex = this.next;
        const match = PATTERNS.regs.exec(line);
        if (!match) return undefined;
        this.at = this.next + ',["regs",'.length;
        this.next = PATTERNS.regs.lastIndex;
        const regs = { rip: match[1], rsp: match[2] };
        return { type: 'regs', t, thread: this.number(), regs, at: match[3], backtrace: undefined };
      }
      case CODE.s: {
        if (!this.matches(PATTERNS.switch, ',["switch",')) return undefined;
        const [seq, from, to] = [this.number(), this.number(), this.number()];
        return { type: 'switch', t, seq, from, to, reason: this.lastWord(REASONS) ?? 'unknown', pass: undefined };
      }
      case CODE.c:
        if (!this.matches(PATTERNS.callers, ',["callers",')) return undefined;
        return { type: 'callers', t, thread: this.number(), id: this.number() };
      default:
        return this.matches(PATTERNS.tick) ? { type: 'tick', t } : undefined;
    }
  }

  /** Moves past a match, and leaves `at` behind its `opening`. */
  private matches(pattern: RegExp, opening = ''): boolean {
    pattern.lastIndex = this.next;
    if (!pattern.test(this.line)) return false;
    this.at = this.next + opening.length;
    this.next = pattern.lastIndex;
    return true;
  }

  /** Also passes the character behind it. */
  private number(): number {
    let value = 0;
    for (;;) {
      const code = this.line.charCodeAt(this.at++);
      if (code < CODE.zero || code > CODE.nine) return value;
      value = value * 10 + (code - CODE.zero);
    }
  }

  /** The quoted word that ends the match, as the constant that it equals, which is compared faster than a copy. */
  private lastWord<Word extends string>(words: readonly Word[]): Word | undefined {
    const { line } = this;
    const end = this.next - '"]'.length;
    return words.find((word) => line.charCodeAt(end - word.length - 1) === CODE.quote && line.endsWith(word, end));
  }
}
