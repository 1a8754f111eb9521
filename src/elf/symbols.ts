import { Cursor, type Region, stringAt } from './cursor.js';
import { type SectionHeader, sectionContents } from './headers.js';
import { groupBy, lastAtMost, lazy, RangeIndex } from './lookup.js';

export const SHT_SYMTAB = 2;
export const SHT_DYNSYM = 11;
const SHT_GNU_VERSYM = 0x6fffffff;
const ENTRY_SIZE = 24;
const STT = { none: 0, object: 1, function: 2, indirectFunction: 10 };
const NAMING_TYPES = new Set(Object.values(STT));

export interface ElfSymbol {
  name: string;
  address: number;
  size: number;
  kind: 'function' | 'object';
}

interface Entry {
  symbol: ElfSymbol;
  isLocal: boolean;
  /** Kept for programs that were linked against an earlier release of a library. */
  isOldVersion: boolean;
  /** Where the section ends, for a label that came without a size. */
  labelLimit: number | undefined;
}

/** Of several names for one address, the lowest is the one that a programmer would have written. */
function obscurity({ symbol: { name }, isLocal, isOldVersion }: Entry): number {
  const underscores = name.startsWith('__') ? 2 : Number(name.startsWith('_'));
  return Number(isOldVersion) * 8 + underscores * 2 + Number(isLocal) + name.length / 1e4;
}

function best(entries: Entry[]): ElfSymbol | undefined {
  return entries.toSorted((a, b) => obscurity(a) - obscurity(b))[0]?.symbol;
}

export class SymbolTable {
  readonly symbols: ElfSymbol[];
  readonly undefinedNames: string[] = [];
  private readonly entries: Entry[] = [];
  private readonly byName = lazy(() => groupBy(this.entries, (entry) => entry.symbol.name));
  private readonly sized = lazy(() => this.index((entry) => entry.labelLimit === undefined));
  private readonly labels = lazy(() => this.index((entry) => entry.labelLimit !== undefined));

  constructor(file: Region, sections: SectionHeader[], type: number) {
    const header = sections.find((section) => section.type === type);
    if (header) this.read(file, sections, header);
    this.symbols = this.entries.map((entry) => entry.symbol);
    this.extendLabels();
  }

  named(name: string): ElfSymbol | undefined {
    return best(this.byName().get(name) ?? []);
  }

  at(address: number): ElfSymbol | undefined {
    return (this.sized().at(address) ?? this.labels().at(address))?.symbol;
  }

  private read(file: Region, sections: SectionHeader[], header: SectionHeader): void {
    const cursor = new Cursor(sectionContents(file, header));
    const names = sectionContents(file, sections[header.link] ?? cursor.fail('has no names'));
    const versionHeader = header.type === SHT_DYNSYM && sections.find(({ type }) => type === SHT_GNU_VERSYM);
    const versions = versionHeader ? sectionContents(file, versionHeader).bytes : undefined;
    while (!cursor.done) {
      const index = cursor.position / ENTRY_SIZE;
      const versionedName = stringAt(names, cursor.uint(4));
      const info = cursor.uint(2) & 0xff;
      const sectionIndex = cursor.uint(2);
      const address = cursor.uint(8);
      const size = cursor.uint(8);
      const at = versionedName.indexOf('@');
      const name = at < 0 ? versionedName : versionedName.slice(0, at);
      const section = sections[sectionIndex];
      const type = info & 0xf;
      if (name && sectionIndex === 0) this.undefinedNames.push(name);
      if (!name || !section?.isLoaded || !NAMING_TYPES.has(type)) continue;
      const isFunction = type === STT.none ? section.isCode : type !== STT.object;
      this.entries.push({
        symbol: { name, address, size, kind: isFunction ? 'function' : 'object' },
        isLocal: info >> 4 === 0,
        isOldVersion: (versions?.[index * 2 + 1] ?? 0) >= 0x80,
        labelLimit: size > 0 ? undefined : address < section.address ? address : section.address + section.size,
      });
    }
  }

  /** Hand-written assembly rarely says .size. */
  private extendLabels(): void {
    const starts = lazy(() => Float64Array.from(this.symbols.map((symbol) => symbol.address)).sort());
    for (const { symbol, labelLimit } of this.entries) {
      if (labelLimit === undefined) continue;
      const next = starts()[lastAtMost(starts().length, (index) => starts()[index], symbol.address) + 1];
      symbol.size = Math.max(0, Math.min(next ?? Infinity, labelLimit) - symbol.address);
    }
  }

  private index(isWanted: (entry: Entry) => boolean) {
    const ranges = this.entries.filter(isWanted).map((entry) => {
      const { symbol } = entry;
      return { low: symbol.address, high: symbol.address + symbol.size, symbol, rank: obscurity(entry) };
    });
    return new RangeIndex(ranges.sort((a, b) => a.low - b.low || a.rank - b.rank));
  }
}
