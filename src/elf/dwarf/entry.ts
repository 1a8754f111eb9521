import { Cursor } from '../cursor.js';
import type { Abbreviation } from './abbreviations.js';
import { AT } from './constants.js';
import { type Form, LEB, readForm, readNumber, skipValue } from './forms.js';
import type { Unit } from './unit.js';

/** Real chains (instance, abstract instance, declaration) are three long; a damaged one may be a ring. */
const LONGEST_CHAIN = 8;

/** A debugging information entry. An attribute that is missing, or has a form of another kind, reads as undefined. */
export class Entry {
  constructor(
    readonly unit: Unit,
    private readonly index: number,
    readonly offset: number,
    private readonly layout: Abbreviation,
  ) {}

  get tag(): number {
    return this.layout.tag;
  }

  get name(): string | undefined {
    return this.withAttribute(AT.name)?.string(AT.name);
  }

  get type(): Entry | undefined {
    return this.withAttribute(AT.type)?.reference(AT.type);
  }

  get parent(): Entry | undefined {
    return this.unit.entry(this.unit.outline().parents[this.index] ?? -1);
  }

  /** The entry that this one completes, or is an instance of. */
  get origin(): Entry | undefined {
    return this.reference(AT.specification) ?? this.reference(AT.abstractOrigin) ?? this.reference(AT.signature);
  }

  children(...tags: number[]): Entry[] {
    const { ends } = this.unit.outline();
    const found: Entry[] = [];
    for (let index = this.index + 1; index < (ends[this.index] ?? 0); index = ends[index] ?? Infinity) {
      const child = tags.includes(this.unit.layoutAt(index)?.tag ?? 0) && this.unit.entry(index);
      if (child) found.push(child);
    }
    return found;
  }

  /** This entry, followed by its origins. */
  withOrigins(): Entry[] {
    const chain: Entry[] = [this];
    for (let next = this.origin; next && chain.length < LONGEST_CHAIN; next = next.origin) chain.push(next);
    return chain;
  }

  /** This entry, or else the nearest origin, that has the attribute. */
  withAttribute(attribute: number): Entry | undefined {
    return this.has(attribute) ? this : this.withOrigins().find((entry) => entry.has(attribute));
  }

  has(attribute: number): boolean {
    return this.layout.attributes.includes(attribute);
  }

  formOf(attribute: number): Form | undefined {
    return this.find(attribute)?.form;
  }

  /** A constant, flag, address, section offset or list index. */
  number(attribute: number): number | undefined {
    const value = this.find(attribute);
    switch (value?.form.meaning) {
      case 'present':
        return 1;
      case 'implicit':
        return Number(this.integer(attribute));
      case 'addressIndex':
        return this.unit.indexedAddress(readNumber(value.cursor, value.form));
      case 'address':
      case 'constant':
      case 'signed':
      case 'listIndex':
        return readNumber(value.cursor, value.form);
      default:
        return undefined;
    }
  }

  /** A constant with all of its 64 bits. */
  integer(attribute: number): bigint | undefined {
    const value = this.find(attribute);
    if (!value) return undefined;
    const { cursor, form } = value;
    if (form.meaning === 'implicit') return this.layout.implicitValues[this.layout.attributes.indexOf(attribute)] ?? 0n;
    if (form.meaning !== 'constant' && form.meaning !== 'signed') return undefined;
    if (form.width === LEB) return cursor.bigLeb(form.meaning === 'signed');
    return form.width >= 8 ? cursor.u64() : BigInt(cursor.uint(form.width));
  }

  string(attribute: number): string | undefined {
    const value = this.find(attribute);
    return value && this.unit.readString(value.cursor, value.form);
  }

  block(attribute: number): Cursor | undefined {
    const value = this.find(attribute);
    return value?.form.meaning === 'block' ? value.cursor.slice(readNumber(value.cursor, value.form)) : undefined;
  }

  reference(attribute: number): Entry | undefined {
    const value = this.find(attribute);
    switch (value?.form.meaning) {
      case 'reference':
        return this.unit.entryAt(this.unit.start + readNumber(value.cursor, value.form));
      case 'globalReference':
        return this.unit.dwarf.entryAt(readNumber(value.cursor, value.form));
      case 'signature':
        return this.unit.dwarf.typeWithSignature(value.cursor.u64());
      default:
        return undefined;
    }
  }

  private find(attribute: number): { cursor: Cursor; form: Form } | undefined {
    const { unit, layout } = this;
    let before = layout.attributes.indexOf(attribute);
    if (before < 0) return undefined;
    const cursor = new Cursor(unit.body.region, this.offset, unit.body.end);
    cursor.uleb();
    for (const form of layout.forms) {
      if (before-- === 0) return { cursor, form: form.meaning === 'indirect' ? readForm(cursor, unit) : form };
      skipValue(cursor, form, unit);
    }
    return undefined;
  }
}
