import type { Cursor } from '../cursor.js';
import { type Abbreviation, layoutFor } from './abbreviations.js';
import { type Encoding, skipValue } from './forms.js';

/** A unit's tree as parallel arrays in file order. A C++ unit has too many entries to make an object of each. */
export interface Outline {
  offsets: Uint32Array;
  /** Each entry's abbreviation. */
  codes: Uint32Array;
  /** -1 for the root. */
  parents: Int32Array;
  /** The index after each entry's last descendant. */
  ends: Uint32Array;
}

/** One quick pass that steps over all values. */
export function readOutline(cursor: Cursor, layouts: Map<number, Abbreviation>, encoding: Encoding): Outline {
  // An entry takes at least a byte, and the pages that stay untouched cost nothing.
  const most = cursor.end - cursor.position;
  const offsets = new Uint32Array(most);
  const codes = new Uint32Array(most);
  const parents = new Int32Array(most);
  const ends = new Uint32Array(most);
  let count = 0;
  let parent = -1;
  while (!cursor.done) {
    const offset = cursor.position;
    const code = cursor.uleb();
    if (code === 0) {
      if (parent <= 0) break;
      ends[parent] = count;
      parent = parents[parent] ?? -1;
      continue;
    }
    const { size, forms, hasChildren } = layoutFor(code, layouts, cursor);
    if (size !== undefined) cursor.skip(size);
    else for (const form of forms) skipValue(cursor, form, encoding);
    offsets[count] = offset;
    codes[count] = code;
    parents[count] = parent;
    ends[count] = count + 1;
    if (hasChildren) parent = count;
    count++;
  }
  ends[0] = count;
  return {
    offsets: offsets.slice(0, count),
    codes: codes.slice(0, count),
    parents: parents.slice(0, count),
    ends: ends.slice(0, count),
  };
}
