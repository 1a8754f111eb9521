import { posix } from 'node:path';
import { unlessDamaged } from '../cursor.js';
import { lastAtMost, lazy, memoized, type Range, RangeIndex } from '../lookup.js';
import { AT } from './constants.js';
import type { Entry } from './entry.js';
import { type Row, readLineTable, type Sequence } from './line-program.js';
import { codeRanges } from './ranges.js';
import type { Dwarf, Unit } from './unit.js';

export interface SourceLine {
  /** The full path, as it was when the program was built. */
  file: string;
  line: number;
  isStatement: boolean;
}

/** Addresses to lines and back. Only the tables of the units that are asked about are read. */
export class Lines {
  private readonly table = memoized((unit: Unit) => unlessDamaged(() => readLineTable(unit)));
  private readonly sequences = memoized((unit: Unit) => unlessDamaged(() => this.table(unit)?.sequences()) ?? []);
  private readonly sequenceIndex = memoized((unit: Unit) => new RangeIndex(this.sequences(unit)));
  private readonly unitIndex = lazy(() => {
    const rangesOf = (unit: Unit) => unlessDamaged(() => codeRanges(unit.root())) ?? [];
    return new RangeIndex(this.units().flatMap((unit) => rangesOf(unit).map((range) => ({ ...range, unit }))));
  });

  constructor(private readonly dwarf: Dwarf) {}

  at(address: number): SourceLine | undefined {
    const rows = this.sequenceAt(address)?.rows ?? [];
    let index = lastAtMost(rows.length, (at) => rows[at]?.address, address);
    // Line 0 marks code that belongs to no line; it counts towards the line before.
    while (rows[index]?.line === 0) index--;
    let row = rows[index];
    if (!row) return undefined;
    // Optimised code has several rows for one address, of which the last statement is the one about to run.
    for (let other: Row | undefined = row; !row.isStatement && other?.address === row.address; other = rows[--index]) {
      if (other.isStatement && other.line !== 0) row = other;
    }
    return { file: row.file, line: row.line, isStatement: row.isStatement };
  }

  rowsIn({ low, high }: Range): Row[] {
    return this.sequenceAt(low)?.rows.filter(({ address }) => address >= low && address < high) ?? [];
  }

  /** Where the statements of this line start, or else those of the next line that has any. */
  statementsFrom(file: string, line: number): number[] {
    const suffix = posix.normalize(file).replace(/^(\.\.\/)+/, '');
    const matches = memoized((path: string) => path === suffix || path.endsWith(`/${suffix}`));
    const rows = this.units()
      .filter((unit) => !unit.defines && this.table(unit)?.files.some(matches))
      .flatMap(this.sequences)
      .flatMap(({ rows, high }) =>
        rows.filter((row) => row.isStatement && row.line >= line && row.address < high && matches(row.file)),
      );
    const nearest = rows.reduce((least, row) => Math.min(least, row.line), Infinity);
    return rows.filter((row) => row.line === nearest).map((row) => row.address);
  }

  /** The file that an attribute names: by default, the one that declares the entry. */
  fileOf(entry: Entry, attribute = AT.declFile): string | undefined {
    const holder = entry.withAttribute(attribute);
    return holder && this.table(holder.unit)?.files[holder.number(attribute) ?? -1];
  }

  listedFiles(): string[] {
    return [...new Set(this.units().flatMap((unit) => this.table(unit)?.files ?? []))];
  }

  /** The files that have code. */
  files(): string[] {
    return [
      ...new Set(
        this.units()
          .flatMap(this.sequences)
          .flatMap(({ rows }) => rows.map(({ file }) => file)),
      ),
    ];
  }

  private units(): Unit[] {
    return unlessDamaged(this.dwarf.units) ?? [];
  }

  private sequenceAt(address: number): Sequence | undefined {
    const unit = this.unitIndex().at(address)?.unit;
    return unit && this.sequenceIndex(unit).at(address);
  }
}
