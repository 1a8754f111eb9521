// Gives each place of a trace the source and the code around it, each line and byte once.
import type { AddressSpace } from '../../target/address-space.js';
import { shareableLinesOf } from '../../target/source-files.js';
import { type Place, type SourcePosition, toHex } from '../../trace/events.js';
import type { EventBuffer } from '../events/event-buffer.js';
import { codeAround, importName } from '../inspect/code.js';
import { framesAt, isOwn, type SourceFrame } from '../inspect/frames.js';

const LINES_AROUND = 10;
const CODE_BYTES = { before: 8192, after: 64 };
const OPCODE = { call: 0xe8, jump: 0xe9 };
const isRipRelative = (modRm: number) => (modRm & 0xc7) === 0x05;
/** An operand's distance counts from the end of its instruction, which may lie behind an immediate. */
const IMMEDIATE_BYTES = [0, 1, 4];

export class SourceRecorder {
  private readonly files = new Map<string, { key: string; given: Set<number> }>();
  /** For the start of each function, the end of the code that was given. */
  private readonly codeGiven = new Map<number, number>();
  private readonly importsGiven = new Set<number>();

  constructor(
    private readonly space: AddressSpace,
    private readonly events: EventBuffer,
    private readonly withSource: boolean,
  ) {}

  /** Adds to a place what its backtrace needs, and gives the events that go with it. */
  complete(place: Place, address: number): void {
    const frames = framesAt(this.space, address);
    const positions = frames.map((frame) => this.positionOf(frame));
    const [{ fileKey, library } = {}] = positions;
    Object.assign(place, fileKey && { fileKey }, library && { library }, frames.length > 1 && { inlined: positions });
    if (!this.withSource) delete place.source;
    if (!this.withSource || !frames.some(isOwn)) return;
    for (const frame of frames.filter(isOwn)) this.giveLines(frame);
    this.giveCode(address);
  }

  private positionOf(frame: SourceFrame): SourcePosition {
    const { position, path } = frame;
    const key = path && isOwn(frame) && this.fileAt(path, position.file).key;
    return key && key !== position.file ? { ...position, fileKey: key } : position;
  }

  /** Directories stay out of a trace, so files with one base name are numbered. */
  private fileAt(path: string, name = '') {
    let file = this.files.get(path);
    if (!file) {
      const isTaken = [...this.files.values()].some(({ key }) => key === name);
      file = { key: isTaken ? `${name}#${this.files.size}` : name, given: new Set() };
      this.files.set(path, file);
    }
    return file;
  }

  private giveLines({ path = '', position: { line = 0 } }: SourceFrame): void {
    const { events } = this;
    const { key, given } = this.fileAt(path);
    const around = Array.from({ length: 2 * LINES_AROUND + 1 }, (_, index) => line - LINES_AROUND + index);
    const missing = around.filter((number) => number >= 1 && !given.has(number));
    const text = missing.length > 0 ? shareableLinesOf(path) : undefined;
    for (const number of missing) given.add(number);
    for (const first of missing.filter((number) => !missing.includes(number - 1))) {
      const last = missing.find((number) => number >= first && !missing.includes(number + 1));
      const lines = text?.slice(first - 1, last) ?? [];
      if (lines.length > 0) events.add({ type: 'source', t: events.t, file: key, line: first, lines });
    }
  }

  private giveCode(address: number): void {
    const { events } = this;
    const code = codeAround(this.space, address, CODE_BYTES.before, CODE_BYTES.after);
    const from = code && (this.codeGiven.get(code.address) ?? code.address);
    if (!code || !from || from >= code.address + code.bytes.length) return;
    this.codeGiven.set(code.address, code.address + code.bytes.length);
    const bytes = Buffer.from(code.bytes);
    events.value(BigInt(code.address));
    this.nameOperands(code.address, bytes, from - code.address);
    events.add({
      type: 'code',
      t: events.t,
      address: toHex(from),
      bytes: bytes.toString('base64', from - code.address),
    });
  }

  /**
   * Gives the symbols that the code may refer to. Loading the disassembler would hold the guest up, so every byte is
   * taken for an opcode, which at worst gives a symbol too many.
   */
  private nameOperands(start: number, code: Buffer, from: number): void {
    for (let at = Math.max(0, from - 4); at + 5 <= code.length; at++) {
      const byte = code[at] ?? 0;
      const extras = byte === OPCODE.call || byte === OPCODE.jump ? [0] : isRipRelative(byte) ? IMMEDIATE_BYTES : [];
      for (const extra of extras) this.name(start + at + 5 + extra + code.readInt32LE(at + 1));
    }
  }

  private name(target: number): void {
    const { events, importsGiven } = this;
    const name = importName(this.space, target);
    if (!name) events.value(BigInt(target));
    else if (!importsGiven.has(target))
      events.add({ type: 'symbol', t: events.t, address: toHex(target), size: 1, name });
    if (name) importsGiven.add(target);
  }
}
