import { Cursor } from '../cursor.js';
import type { Range } from '../lookup.js';
import { AT } from './constants.js';
import type { Entry } from './entry.js';
import type { Unit } from './unit.js';

const RLE = {
  end: 0,
  indexedBase: 1,
  indexedPair: 2,
  indexedLength: 3,
  offsetPair: 4,
  base: 5,
  pair: 6,
  length: 7,
};

/** .debug_ranges, up to DWARF 4. */
function readPairs(unit: Unit, offset: number): Range[] {
  const cursor = new Cursor(unit.dwarf.section('.debug_ranges'), offset);
  const ranges: Range[] = [];
  let base = unit.base(AT.lowPc);
  for (;;) {
    const low = cursor.int(8);
    const high = cursor.uint(8);
    if (low === 0 && high === 0) return ranges;
    if (low === -1) base = high;
    else ranges.push({ low: base + low, high: base + high });
  }
}

/** .debug_rnglists, of DWARF 5. */
function readList(unit: Unit, offset: number): Range[] {
  const cursor = new Cursor(unit.dwarf.section('.debug_rnglists'), offset);
  const indexed = () => unit.indexedAddress(cursor.uleb());
  const withLength = (low: number) => ({ low, high: low + cursor.uleb() });
  const ranges: Range[] = [];
  let base = unit.base(AT.lowPc);
  for (let kind = cursor.u8(); kind !== RLE.end; kind = cursor.u8()) {
    if (kind === RLE.indexedBase) base = indexed();
    else if (kind === RLE.base) base = cursor.uint(8);
    else if (kind === RLE.indexedPair) ranges.push({ low: indexed(), high: indexed() });
    else if (kind === RLE.indexedLength) ranges.push(withLength(indexed()));
    else if (kind === RLE.offsetPair) ranges.push({ low: base + cursor.uleb(), high: base + cursor.uleb() });
    else if (kind === RLE.pair) ranges.push({ low: cursor.uint(8), high: cursor.uint(8) });
    else if (kind === RLE.length) ranges.push(withLength(cursor.uint(8)));
    else cursor.fail('holds a range of an unknown kind');
  }
  return ranges;
}

/** Where the list that an attribute names begins. DWARF 5 may name it by its place in the unit's table of lists. */
export function listOffset(
  entry: Entry,
  attribute: number,
  section: string,
  tableAttribute: number,
): number | undefined {
  const { unit } = entry;
  const list = entry.number(attribute);
  if (list === undefined || entry.formOf(attribute)?.meaning !== 'listIndex') return list;
  const table = unit.base(tableAttribute);
  return table + new Cursor(unit.dwarf.section(section), table + list * unit.offsetSize).uint(unit.offsetSize);
}

function statedRanges(entry: Entry): Range[] {
  const list = listOffset(entry, AT.ranges, '.debug_rnglists', AT.rangeListsBase);
  if (list !== undefined) return (entry.unit.version < 5 ? readPairs : readList)(entry.unit, list);
  const low = entry.number(AT.lowPc);
  const high = entry.number(AT.highPc);
  if (low === undefined || high === undefined) return [];
  const isAddress = entry.formOf(AT.highPc)?.meaning.startsWith('address');
  return [{ low, high: isAddress ? high : low + high }];
}

/** The code that an entry covers and that the linker kept. A function's entry point comes first. */
export function codeRanges(entry: Entry): Range[] {
  return statedRanges(entry).filter(({ low, high }) => low < high && entry.unit.dwarf.elf.isCode(low));
}
