import { Cursor, type Region, stringAt } from './cursor.js';
import { type SectionHeader, sectionContents } from './headers.js';
import { lastAtMost, lazy, memoized, type Range, RangeIndex } from './lookup.js';

export const SHT_SYMTAB = 2;
export const SHT_DYNSYM = 11;
const SHT_GNU_VERSYM = 0x6fffffff;
const STT = { none: 0, object: 1, function: 2, indirectFunction: 10 };
/** An entry as 32-bit words. `info` also holds the section's index, in its upper half. */
const WORD = { name: 0, info: 1, address: 2, size: 4 };
const WORDS = 6;

export interface ElfSymbol {
  name: string;
  address: number;
  size: number;
  kind: 'function' | 'object';
  /** A local name with no type, which in assembly may be a place inside a routine. */
  isLocalLabel?: true;
}

/** The entries that name one stretch of memory. */
interface Aliases extends Range {
  indices: number[];
}

/** Looks into the table in place: of libc's thousands of symbols, only those asked for are decoded. */
export class SymbolTable {
  readonly all = lazy(() => this.defined().map(this.symbol));
  readonly undefinedNames = lazy(() =>
    this.indices((index) => this.word(index, WORD.info) >>> 16 === 0)
      .map((index) => this.nameOf(index))
      .filter(Boolean),
  );
  readonly named = memoized((name: string) => this.best(this.entriesNamed(name)));

  private readonly words: Uint32Array;
  private readonly names: Region;
  private readonly versions: Uint8Array | undefined;
  private readonly symbol = memoized((index: number) => this.decode(index));
  private readonly bestAlias = memoized((aliases: Aliases) => this.best(aliases.indices));
  private readonly defined = lazy(() => this.indices((index) => this.kindOf(index) !== undefined));
  private readonly starts = lazy(() =>
    new Float64Array(this.defined().map((at) => this.long(at, WORD.address))).sort(),
  );
  private readonly sized = lazy(() => this.byAddress(false));
  private readonly labels = lazy(() => this.byAddress(true));

  constructor(
    file: Region,
    private readonly sections: SectionHeader[],
    type: number,
  ) {
    const contents = (header: SectionHeader | undefined): Region =>
      header ? sectionContents(file, header) : { ...file, part: 'symbol table', bytes: Buffer.alloc(0) };
    const header = sections.find((section) => section.type === type);
    const table = contents(header);
    if (table.bytes.length % (WORDS * 4) !== 0) new Cursor(table).fail('is cut short');
    // Copied, because words must be aligned.
    this.words = new Uint32Array(new Uint8Array(table.bytes).buffer);
    this.names = contents(header && sections[header.link]);
    if (type === SHT_DYNSYM) this.versions = contents(sections.find((each) => each.type === SHT_GNU_VERSYM)).bytes;
  }

  at(address: number): ElfSymbol | undefined {
    const aliases = this.sized().at(address) ?? this.labels().at(address);
    return aliases && this.bestAlias(aliases);
  }

  private word(index: number, field: number): number {
    return this.words[index * WORDS + field] ?? 0;
  }

  private long(index: number, field: number): number {
    return this.word(index, field) + this.word(index, field + 1) * 2 ** 32;
  }

  private indices(isWanted: (index: number) => boolean): number[] {
    const found: number[] = [];
    for (let index = 0; index < this.words.length / WORDS; index++) if (isWanted(index)) found.push(index);
    return found;
  }

  /** Without the version that some names carry, as in `stdout@GLIBC_2.2.5`. */
  private nameOf(index: number): string {
    return stringAt(this.names, this.word(index, WORD.name)).replace(/@.*/s, '');
  }

  private sectionOf(index: number): SectionHeader | undefined {
    return this.sections[this.word(index, WORD.info) >>> 16];
  }

  /** Undefined for what has no place in memory: imports, files, constants and thread-local variables. */
  private kindOf(index: number): ElfSymbol['kind'] | undefined {
    const section = this.sectionOf(index);
    if (!section?.isLoaded || this.word(index, WORD.name) === 0) return undefined;
    const type = this.word(index, WORD.info) & 0xf;
    if (type === STT.none) return section.isCode ? 'function' : 'object';
    if (type === STT.function || type === STT.indirectFunction) return 'function';
    return type === STT.object ? 'object' : undefined;
  }

  /** Hand-written assembly rarely says .size, so a label reaches to the next symbol or to the end of its section. */
  private sizeOf(index: number): number {
    const stated = this.long(index, WORD.size);
    const address = this.long(index, WORD.address);
    const section = this.sectionOf(index);
    if (stated > 0 || !section || address < section.address) return stated;
    const starts = this.starts();
    const next = starts[lastAtMost(starts.length, (at) => starts[at], address) + 1] ?? Infinity;
    return Math.max(0, Math.min(next, section.address + section.size) - address);
  }

  private decode(index: number): ElfSymbol {
    const address = this.long(index, WORD.address);
    const symbol = {
      name: this.nameOf(index),
      address,
      size: this.sizeOf(index),
      kind: this.kindOf(index) ?? 'object',
    };
    return (this.word(index, WORD.info) & 0xff) === 0 ? { ...symbol, isLocalLabel: true } : symbol;
  }

  private entriesNamed(name: string): number[] {
    const { bytes } = this.names;
    const offsets = new Set<number>();
    for (const text of [`${name}\0`, `${name}@`]) {
      for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) offsets.add(at);
    }
    if (offsets.size === 0) return [];
    return this.indices((index) => offsets.has(this.word(index, WORD.name)) && this.kindOf(index) !== undefined);
  }

  /** Of several names for one thing, the lowest is the one that a programmer would have written. */
  private aliasRank(index: number): number {
    const { name } = this.symbol(index);
    const isOldVersion = (this.versions?.[index * 2 + 1] ?? 0) >= 0x80;
    const isLocal = (this.word(index, WORD.info) & 0xf0) === 0;
    const underscores = name.startsWith('__') ? 2 : Number(name.startsWith('_'));
    return Number(isOldVersion) * 8 + underscores * 2 + Number(isLocal) + name.length / 1e4;
  }

  private best(indices: number[]): ElfSymbol | undefined {
    const [index] = indices.toSorted((a, b) => this.aliasRank(a) - this.aliasRank(b));
    return index === undefined ? undefined : this.symbol(index);
  }

  private byAddress(wantsLabels: boolean): RangeIndex<Aliases> {
    const ranges: Aliases[] = [];
    const latest = new Map<number, Aliases>();
    for (const index of this.defined()) {
      if ((this.long(index, WORD.size) === 0) !== wantsLabels) continue;
      const low = this.long(index, WORD.address);
      const range = { low, high: low + this.sizeOf(index), indices: [index] };
      const twin = latest.get(low);
      if (twin?.high === range.high) twin.indices.push(index);
      else {
        ranges.push(range);
        latest.set(low, range);
      }
    }
    return new RangeIndex(ranges);
  }
}
