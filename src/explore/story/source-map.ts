// Turns the addresses in a run's log into lines, functions and variables.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { type ElfFile, importAt, PT_LOAD } from '../../elf/index.js';
import { pathWithin } from '../../runtimes/variable-name.js';
import type { LogEntry } from '../protocol.js';

/** Code from these headers, such as std::mutex, is shown as the line of the program that uses it. */
const SYSTEM_HEADER = /^\/usr\/(?:[\w-]+\/)?(?:include|lib\d*|bin\/\.\.)\/|\/include\/c\+\+\//;

/** A step's call is followed by a nop of this size, and then by the call that it comes before, if any. */
const NOP_SIZE = 4;
const CALL_SIZE = 5;
const CALL_OPCODE = 0xe8;

export interface Place {
  file: string;
  line: number;
  function: string;
  /** Such as bank.c:14. */
  label: string;
}

export class SourceMap {
  /** The link-time address of the start of the executable. */
  private readonly base: number;
  private readonly sources = new Map<string, string[]>();

  constructor(
    private readonly elf: ElfFile,
    private readonly loadAddress: number,
  ) {
    this.base = elf.segments.find(({ type }) => type === PT_LOAD)?.address ?? 0;
  }

  /** False for a program that is scheduled by ohmthread, whose code has no steps. */
  get hasOwnScheduler(): boolean {
    return this.elf.symbol('ohmthread_tid') === undefined;
  }

  /** The lines of the program that are active at a step, the innermost first. */
  placesOf({ stack }: LogEntry): Place[] {
    const places = stack
      .flatMap((offset) => this.elf.debug?.scopesAt(this.base + offset - 1) ?? [])
      .flatMap(({ file, line, function: name = '?' }) =>
        file && line ? [{ file, line, function: name, label: `${basename(file)}:${line}` }] : [],
      );
    const own = places.filter(({ file }) => !SYSTEM_HEADER.test(file));
    return own.length > 0 ? own : places.slice(0, 1);
  }

  placeOf(entry: LogEntry): Place | undefined {
    return this.placesOf(entry)[0];
  }

  /** False if only lines of system headers, or none, are known to be active at a step. */
  isInOwnCode(entry: LogEntry): boolean {
    const place = this.placeOf(entry);
    return place !== undefined && !SYSTEM_HEADER.test(place.file);
  }

  /** The function whose call a step comes before. */
  calleeOf({ stack: [offset = 0] }: LogEntry): string | undefined {
    const call = this.base + offset + NOP_SIZE;
    const code = this.elf.bytesAt(call, CALL_SIZE);
    if (code?.[0] !== CALL_OPCODE) return undefined;
    const target = call + CALL_SIZE + Buffer.from(code).readInt32LE(1);
    const symbol = this.elf.symbolAt(target);
    return importAt(this.elf, target)?.replace('@plt', '') ?? (symbol && this.elf.readableName(symbol));
  }

  /** A global or a part of one, as the source would write it. */
  variableAt(runtimeAddress: number): string | undefined {
    const address = runtimeAddress - this.loadAddress + this.base;
    const symbol = address >= 0 ? this.elf.symbolAt(address) : undefined;
    if (!symbol || symbol.kind === 'function') return undefined;
    const type = this.elf.debug?.variableStartingAt(symbol.address)?.type;
    const path = type ? pathWithin(type, address - symbol.address) : '';
    // What follows is the inside of a std::atomic, a std::mutex or the like.
    return this.elf.readableName(symbol) + path;
  }

  textAt({ file, line }: Place): string {
    if (!this.sources.has(file)) {
      try {
        this.sources.set(file, readFileSync(file, 'utf8').split('\n'));
      } catch {
        this.sources.set(file, []);
      }
    }
    return this.sources.get(file)?.[line - 1] ?? '';
  }
}
