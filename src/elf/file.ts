import { Cursor, type Region, unlessDamaged } from './cursor.js';
import { demangle } from './demangle.js';
import { DebugInfo } from './dwarf/debug-info.js';
import {
  findBuildId,
  PT_INTERP,
  PT_LOAD,
  PT_NOTE,
  readSectionHeaders,
  readSegments,
  type SectionHeader,
  type Segment,
  sectionContents,
} from './headers.js';
import { requireProgram } from './identify.js';
import { lazy, memoized } from './lookup.js';
import { type ElfSymbol, SHT_DYNSYM, SHT_SYMTAB, SymbolTable } from './symbols.js';
import { CallFrameInfo } from './unwind/call-frames.js';

const ET_DYN = 3;

/** An x86-64 Linux program or library. Addresses are link-time ones; only the headers are read up front. */
export class ElfFile {
  readonly entry: number;
  readonly isPositionIndependent: boolean;
  readonly interpreter?: string;
  readonly buildId?: string;
  readonly segments: Segment[];
  /** False for a stripped file, which has its dynamic symbols at most. */
  readonly hasSymbolTable: boolean;
  /** The debug information is in this very file. */
  readonly hasOwnDebugInfo: boolean;

  private readonly file: Region;
  private readonly sections: SectionHeader[];
  private readonly contents = memoized((header: SectionHeader) => sectionContents(this.file, header));
  private readonly table = memoized((type: number) => new SymbolTable(this.file, this.sections, type));
  private readonly readable = memoized((symbol: ElfSymbol) => this.nameInSource(symbol) ?? demangle(symbol.name));
  private readonly debugInfo = lazy((): DebugInfo | undefined =>
    this.hasOwnDebugInfo || this.debugFile ? new DebugInfo(this) : undefined,
  );
  /** The unwinding rules, for `unwind`. */
  readonly callFrames = lazy(() => new CallFrameInfo(this));

  constructor(
    readonly bytes: Uint8Array,
    readonly name: string,
    /** A separate file with the symbols and debug information of this one. */
    readonly debugFile?: ElfFile,
  ) {
    this.file = { bytes: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), file: name, part: 'ELF header' };
    requireProgram(this.file);
    this.isPositionIndependent = new Cursor(this.file, 16).uint(2) === ET_DYN;
    this.entry = new Cursor(this.file, 24).uint(8);
    this.segments = readSegments(this.file);
    this.sections = readSectionHeaders(this.file);
    this.hasSymbolTable = debugFile?.hasSymbolTable || this.sections.some(({ type }) => type === SHT_SYMTAB);
    this.hasOwnDebugInfo = this.header('.debug_info') !== undefined;
    for (const { type, fileOffset, fileSize } of this.segments) {
      const open = () => new Cursor({ ...this.file, part: 'program header' }, fileOffset, fileOffset + fileSize);
      if (type === PT_INTERP && fileSize > 0) this.interpreter = open().string();
      if (type === PT_NOTE) this.buildId ??= unlessDamaged(() => findBuildId(open()));
    }
  }

  /** The defined symbols, without thread-local ones. */
  get symbols(): ElfSymbol[] {
    return this.fullestTable.all();
  }

  get imports(): string[] {
    return this.table(SHT_DYNSYM).undefinedNames();
  }

  get debug(): DebugInfo | undefined {
    return this.debugInfo();
  }

  /** A section's contents, decompressed. */
  section(name: string): { address: number; bytes: Uint8Array } | undefined {
    const header = this.header(name);
    if (!header && name.startsWith('.debug_')) return this.debugFile?.section(name);
    return header && { address: header.address, bytes: this.contents(header).bytes };
  }

  /** The same for the parsers, to which a missing section is an empty one. */
  region(name: string): Region {
    const header = this.header(name);
    if (!header && this.debugFile && name.startsWith('.debug_')) return this.debugFile.region(name);
    return header ? this.contents(header) : { bytes: Buffer.alloc(0), file: this.name, part: `${name} section` };
  }

  /** What the file loads at an address, if all of it is in the file. */
  bytesAt(address: number, length: number): Uint8Array | undefined {
    for (const segment of this.segments) {
      const offset = address - segment.address;
      if (segment.type !== PT_LOAD || offset < 0 || offset + length > segment.fileSize) continue;
      return this.bytes.subarray(segment.fileOffset + offset, segment.fileOffset + offset + length);
    }
    return undefined;
  }

  /** Debug information also describes code that the linker dropped, at addresses for which this is false. */
  isCode(address: number): boolean {
    return this.sections.some((at) => at.isCode && address >= at.address && address < at.address + at.size);
  }

  symbol(name: string): ElfSymbol | undefined {
    return this.fullestTable.named(name);
  }

  symbolAt(address: number): ElfSymbol | undefined {
    return unlessDamaged(() => this.fullestTable.at(address));
  }

  /** The name as the source has it: `Scheduler::yield`, or `worker` for `worker.constprop.0`. */
  readableName(symbol: ElfSymbol): string {
    return /^_Z|\./.test(symbol.name) ? this.readable(symbol) : symbol.name;
  }

  private nameInSource({ address, kind }: ElfSymbol): string | undefined {
    return unlessDamaged(() => {
      const debug = this.debug;
      return (kind === 'function' ? debug?.functionAt(address) : debug?.variableStartingAt(address))?.name;
    });
  }

  private get fullestTable(): SymbolTable {
    if (this.debugFile?.hasSymbolTable) return this.debugFile.fullestTable;
    return this.table(this.hasSymbolTable ? SHT_SYMTAB : SHT_DYNSYM);
  }

  private header(name: string): SectionHeader | undefined {
    return this.sections.find((section) => section.name === name);
  }
}
