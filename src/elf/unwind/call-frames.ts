import { Cursor, unlessDamaged } from '../cursor.js';
import type { ElfFile } from '../file.js';
import { lastAtMost, lazy, RangeIndex } from '../lookup.js';
import { type Description, FrameSection, readPointer } from './records.js';
import { type RuleRow, ruleRowAt } from './rules.js';

/** Signed 32-bit offsets from the start of .eh_frame_hdr: the only table that linkers write. */
const TABLE_ENCODING = 0x3b;
const MOST_CACHED = 20_000;

type Finder = (pc: number) => Description | undefined;

function openSection(elf: ElfFile, name: string): FrameSection {
  return new FrameSection(elf.region(name), elf.section(name)?.address ?? 0, name === '.debug_frame');
}

/** Searches the linker's sorted table in place, so that a large library costs nothing up front. */
function tableFinder(elf: ElfFile): Finder | undefined {
  const address = elf.section('.eh_frame_hdr')?.address;
  if (address === undefined) return undefined;
  const header = new Cursor(elf.region('.eh_frame_hdr'));
  const [version, pointerEncoding = 0, countEncoding = 0, tableEncoding] = header.take(4);
  if (version !== 1 || tableEncoding !== TABLE_ENCODING) return undefined;
  readPointer(header, pointerEncoding, address);
  const table = header.take(readPointer(header, countEncoding, 0) * 8);
  const frames = openSection(elf, '.eh_frame');
  return (pc) => {
    const index = lastAtMost(table.length / 8, (at) => address + table.readInt32LE(at * 8), pc);
    const found = index < 0 ? undefined : frames.at(address + table.readInt32LE(index * 8 + 4) - frames.address);
    return found && pc >= found.low && pc < found.high ? found : undefined;
  };
}

function scanningFinder(elf: ElfFile, name: string): Finder {
  const index = new RangeIndex(
    openSection(elf, name)
      .all()
      .filter(({ low }) => elf.isCode(low)),
  );
  return (pc) => index.at(pc);
}

/** A file's unwinding rules by link-time address. Where they are damaged, there are none. */
export class CallFrameInfo {
  private readonly rows = new Map<number, RuleRow | undefined>();
  private readonly finders: (() => Finder)[];

  constructor(elf: ElfFile) {
    this.finders = [
      lazy(() => unlessDamaged(() => tableFinder(elf)) ?? scanningFinder(elf, '.eh_frame')),
      lazy(() => scanningFinder(elf, '.debug_frame')),
    ];
  }

  rowAt(pc: number): RuleRow | undefined {
    if (!this.rows.has(pc)) {
      if (this.rows.size >= MOST_CACHED) this.rows.clear();
      this.rows.set(pc, this.findRow(pc));
    }
    return this.rows.get(pc);
  }

  /** The code that one description covers. The cold half of a function has one too, but is not `isEntered` by a call. */
  functionAt(pc: number): { start: number; end: number; isEntered: boolean } | undefined {
    const description = this.findDescription(pc);
    const cfa = description && this.rowAt(description.low)?.cfa;
    return description && { start: description.low, end: description.high, isEntered: cfa?.offset === 8 };
  }

  private findRow(pc: number): RuleRow | undefined {
    const description = this.findDescription(pc);
    return description && unlessDamaged(() => ruleRowAt(description, pc));
  }

  private findDescription(pc: number): Description | undefined {
    for (const finder of this.finders) {
      const description = unlessDamaged(() => finder()(pc));
      if (description) return description;
    }
    return undefined;
  }
}
