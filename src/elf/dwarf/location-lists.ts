// Optimised code moves a variable about, and a location list says where it is in each stretch of the code.
import { Cursor } from '../cursor.js';
import type { Range } from '../lookup.js';
import { AT } from './constants.js';
import type { Entry } from './entry.js';
import { listOffset } from './ranges.js';
import type { Unit } from './unit.js';

const LLE = {
  end: 0,
  indexedBase: 1,
  indexedPair: 2,
  indexedLength: 3,
  offsetPair: 4,
  otherwise: 5,
  base: 6,
  pair: 7,
  length: 8,
  gnuViewPair: 9,
};
const EVERYWHERE: Range = { low: 0, high: Infinity };

export interface Location extends Range {
  expression: Cursor;
}

/** .debug_loc, up to DWARF 4. */
function* readPairs(unit: Unit, offset: number): Iterable<Location> {
  const cursor = new Cursor(unit.dwarf.section('.debug_loc'), offset);
  for (let base = unit.base(AT.lowPc); ; ) {
    const low = cursor.int(8);
    const high = cursor.uint(8);
    if (low === 0 && high === 0) return;
    if (low === -1) base = high;
    else yield { low: base + low, high: base + high, expression: cursor.slice(cursor.uint(2)) };
  }
}

/** .debug_loclists, of DWARF 5. */
function* readList(unit: Unit, offset: number): Iterable<Location> {
  const cursor = new Cursor(unit.dwarf.section('.debug_loclists'), offset);
  const indexed = () => unit.indexedAddress(cursor.uleb());
  const between = (low: number, high: number): Location => ({ low, high, expression: cursor.slice(cursor.uleb()) });
  const withLength = (low: number) => between(low, low + cursor.uleb());
  let base = unit.base(AT.lowPc);
  let otherwise: Location | undefined;
  for (let kind = cursor.u8(); kind !== LLE.end; kind = cursor.u8()) {
    if (kind === LLE.indexedBase) base = indexed();
    else if (kind === LLE.base) base = cursor.uint(8);
    else if (kind === LLE.indexedPair) yield between(indexed(), indexed());
    else if (kind === LLE.indexedLength) yield withLength(indexed());
    else if (kind === LLE.offsetPair) yield between(base + cursor.uleb(), base + cursor.uleb());
    else if (kind === LLE.pair) yield between(cursor.uint(8), cursor.uint(8));
    else if (kind === LLE.length) yield withLength(cursor.uint(8));
    else if (kind === LLE.otherwise) otherwise = between(EVERYWHERE.low, EVERYWHERE.high);
    else if (kind === LLE.gnuViewPair) for (let view = 0; view < 2; view++) cursor.uleb();
    else cursor.fail('holds a location of an unknown kind');
  }
  if (otherwise) yield otherwise;
}

/** The expression of an attribute that holds at an address. */
export function locationAt(entry: Entry, attribute: number, address: number): Location | undefined {
  const expression = entry.block(attribute);
  if (expression) return { ...EVERYWHERE, expression };
  const offset = listOffset(entry, attribute, '.debug_loclists', AT.locationListsBase);
  if (offset === undefined) return undefined;
  for (const location of (entry.unit.version < 5 ? readPairs : readList)(entry.unit, offset)) {
    if (address >= location.low && address < location.high) return location;
  }
  return undefined;
}
