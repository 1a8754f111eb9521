import { Cursor, type Region, stringAt } from '../cursor.js';
import type { ElfFile } from '../file.js';
import { lastAtMost, lazy, memoized } from '../lookup.js';
import { type Abbreviation, layoutFor, readAbbreviations } from './abbreviations.js';
import { AT } from './constants.js';
import { Entry } from './entry.js';
import { type Encoding, type Form, readNumber, skipValue } from './forms.js';
import { readOutline } from './outline.js';

const UNIT_TYPE = { compile: 1, type: 2, skeleton: 4 };
const CPP_LANGUAGES = [0x04, 0x19, 0x1a, 0x21, 0x2a, 0x2b];

/** One compilation unit or type unit. */
export class Unit implements Encoding {
  readonly start: number;
  readonly version: number;
  readonly offsetSize: number;
  readonly body: Cursor;
  /** Set for a type unit: its signature, and the offset of the type that it defines. */
  readonly defines?: { signature: bigint; offset: number };

  readonly outline = lazy(() => readOutline(this.body.copy(), this.abbreviations(), this));
  readonly root = lazy(() => {
    const cursor = this.body.copy();
    return new Entry(this, 0, this.body.position, layoutFor(cursor.uleb(), this.abbreviations(), cursor));
  });
  readonly isCpp = lazy(() => CPP_LANGUAGES.includes(this.root().number(AT.language) ?? 0));
  readonly base = memoized((attribute: number) => this.root().number(attribute) ?? 0);
  private readonly abbreviations: () => Map<number, Abbreviation>;
  private readonly entries = new Map<number, Entry>();

  constructor(
    readonly dwarf: Dwarf,
    section: Cursor,
    onlyTypes: boolean,
  ) {
    this.start = section.position;
    const { body, offsetSize } = section.record();
    this.body = body;
    this.offsetSize = offsetSize;
    this.version = body.uint(2);
    if (this.version < 2 || this.version > 5) body.fail(`claims DWARF version ${this.version}`);
    let type = onlyTypes ? UNIT_TYPE.type : UNIT_TYPE.compile;
    if (this.version === 5) type = body.uint(2) & 0xff;
    const tableOffset = body.uint(offsetSize);
    if (this.version < 5) body.skip(1);
    if (type === UNIT_TYPE.skeleton) body.skip(8);
    if (type === UNIT_TYPE.type) this.defines = { signature: body.u64(), offset: this.start + body.uint(offsetSize) };
    this.abbreviations = lazy(() => dwarf.abbreviations(tableOffset, this));
  }

  entry(index: number): Entry | undefined {
    let entry = index === 0 ? this.root() : this.entries.get(index);
    if (entry) return entry;
    const layout = this.layoutAt(index);
    if (!layout) return undefined;
    entry = new Entry(this, index, this.outline().offsets[index] ?? 0, layout);
    this.entries.set(index, entry);
    return entry;
  }

  layoutAt(index: number): Abbreviation | undefined {
    return this.abbreviations().get(this.outline().codes[index] ?? 0);
  }

  entryAt(offset: number): Entry {
    const { offsets } = this.outline();
    const entry = this.entry(lastAtMost(offsets.length, (index) => offsets[index], offset));
    return entry?.offset === offset ? entry : this.body.fail('refers to an entry that is not there');
  }

  /** The entries with a wanted layout, without touching the others. */
  select(isWanted: (layout: Abbreviation) => boolean): Entry[] {
    const found: number[] = [];
    for (const [code, layout] of this.abbreviations()) {
      if (!isWanted(layout)) continue;
      // The engine's search beats a loop that it has not compiled yet.
      const { codes } = this.outline();
      for (let index = codes.indexOf(code); index >= 0; index = codes.indexOf(code, index + 1)) found.push(index);
    }
    return Array.from(Uint32Array.from(found).sort(), (index) => this.entry(index)).filter((entry) => !!entry);
  }

  indexedAddress(index: number): number {
    return new Cursor(this.dwarf.section('.debug_addr'), this.base(AT.addressBase) + index * 8).uint(8);
  }

  readString(cursor: Cursor, form: Form): string | undefined {
    const { section } = this.dwarf;
    switch (form.meaning) {
      case 'string':
        return cursor.string();
      case 'stringOffset':
        return stringAt(section('.debug_str'), readNumber(cursor, form));
      case 'lineStringOffset':
        return stringAt(section('.debug_line_str'), readNumber(cursor, form));
      case 'stringIndex': {
        const slot = this.base(AT.stringOffsetsBase) + readNumber(cursor, form) * this.offsetSize;
        return stringAt(section('.debug_str'), new Cursor(section('.debug_str_offsets'), slot).uint(this.offsetSize));
      }
      default:
        skipValue(cursor, form, this);
        return undefined;
    }
  }
}

/** The units of a file, and the references between them. */
export class Dwarf {
  readonly section = memoized((name: string): Region => this.elf.region(name));
  readonly units = lazy(() => [...this.mainUnits(), ...this.readUnits('.debug_types')]);
  private readonly mainUnits = lazy(() => this.readUnits('.debug_info'));
  private readonly typeUnits = lazy(() => new Map(this.units().map((unit) => [unit.defines?.signature, unit])));
  private readonly tables = new Map<string, Map<number, Abbreviation>>();

  constructor(readonly elf: ElfFile) {}

  select(isWanted: (layout: Abbreviation) => boolean): Entry[] {
    return this.units().flatMap((unit) => unit.select(isWanted));
  }

  entryAt(offset: number): Entry | undefined {
    const units = this.mainUnits();
    return units[lastAtMost(units.length, (index) => units[index]?.start, offset)]?.entryAt(offset);
  }

  typeWithSignature(signature: bigint): Entry | undefined {
    const unit = this.typeUnits().get(signature);
    return unit?.defines && unit.entryAt(unit.defines.offset);
  }

  abbreviations(offset: number, encoding: Encoding): Map<number, Abbreviation> {
    const key = `${offset} ${encoding.version} ${encoding.offsetSize}`;
    const table =
      this.tables.get(key) ?? readAbbreviations(new Cursor(this.section('.debug_abbrev'), offset), encoding);
    this.tables.set(key, table);
    return table;
  }

  private readUnits(name: string): Unit[] {
    const cursor = new Cursor(this.section(name));
    const units: Unit[] = [];
    while (!cursor.done) units.push(new Unit(this, cursor, name === '.debug_types'));
    return units;
  }
}
