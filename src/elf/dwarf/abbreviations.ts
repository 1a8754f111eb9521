import type { Cursor } from '../cursor.js';
import { type Encoding, type Form, hasFixedSize, readForm } from './forms.js';

const MOST_ATTRIBUTES = 256;

/** The layout that many entries share. */
export interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  attributes: number[];
  forms: Form[];
  /** Values that stand here instead of in each entry, by the attribute's place. */
  implicitValues: bigint[];
  /** Bytes of all the values, where that is the same for every entry. */
  size: number | undefined;
}

export function readAbbreviations(cursor: Cursor, encoding: Encoding): Map<number, Abbreviation> {
  const table = new Map<number, Abbreviation>();
  for (let code = cursor.uleb(); code !== 0; code = cursor.done ? 0 : cursor.uleb()) {
    const tag = cursor.uleb();
    const hasChildren = cursor.u8() !== 0;
    const attributes: number[] = [];
    const forms: Form[] = [];
    const implicitValues: bigint[] = [];
    let size: number | undefined = 0;
    for (let attribute = cursor.uleb(); attribute !== 0; attribute = cursor.uleb()) {
      const form = readForm(cursor, encoding);
      if (form.meaning === 'implicit') implicitValues[forms.length] = cursor.bigLeb(true);
      size = size !== undefined && hasFixedSize(form) ? size + form.width : undefined;
      attributes.push(attribute);
      if (forms.push(form) > MOST_ATTRIBUTES) cursor.fail('holds an endless entry');
    }
    cursor.skip(1);
    table.set(code, { tag, hasChildren, attributes, forms, implicitValues, size });
  }
  return table;
}

export function layoutFor(code: number, table: Map<number, Abbreviation>, entries: Cursor): Abbreviation {
  return table.get(code) ?? entries.fail('holds an entry of an unknown layout');
}
