import type { Cursor } from '../cursor.js';

/** What an attribute's bytes stand for. */
export type Meaning =
  | 'address'
  | 'addressIndex'
  | 'block'
  | 'constant'
  | 'signed'
  | 'implicit'
  | 'present'
  | 'string'
  | 'stringOffset'
  | 'lineStringOffset'
  | 'stringIndex'
  | 'reference'
  | 'globalReference'
  | 'signature'
  | 'listIndex'
  | 'indirect'
  | 'otherFile';

export interface Form {
  meaning: Meaning;
  /** Bytes of the value, or of a block's length; LEB for a variable-length number. */
  width: number;
}

export interface Encoding {
  version: number;
  offsetSize: number;
}

export const LEB = -1;
const OFFSET = -2;

const CODES: [Meaning, Record<number, number>][] = [
  ['address', { 1: 8 }],
  ['addressIndex', { 27: LEB, 41: 1, 42: 2, 43: 3, 44: 4, 7937: LEB }],
  ['block', { 3: 2, 4: 4, 9: LEB, 10: 1, 24: LEB }],
  ['constant', { 5: 2, 6: 4, 7: 8, 11: 1, 12: 1, 15: LEB, 23: OFFSET, 30: 16 }],
  ['signed', { 13: LEB }],
  ['implicit', { 33: 0 }],
  ['present', { 25: 0 }],
  ['string', { 8: LEB }],
  ['stringOffset', { 14: OFFSET }],
  ['lineStringOffset', { 31: OFFSET }],
  ['stringIndex', { 26: LEB, 37: 1, 38: 2, 39: 3, 40: 4, 7938: LEB }],
  ['reference', { 17: 1, 18: 2, 19: 4, 20: 8, 21: LEB }],
  ['globalReference', { 16: OFFSET }],
  ['signature', { 32: 8 }],
  ['listIndex', { 34: LEB, 35: LEB }],
  ['indirect', { 22: LEB }],
  ['otherFile', { 28: 4, 29: OFFSET, 36: 8, 7968: OFFSET, 7969: OFFSET }],
];

const FORMS = new Map(
  CODES.flatMap(([meaning, widths]) =>
    Object.entries(widths).map(([code, width]): [number, Form] => [Number(code), { meaning, width }]),
  ),
);

/** Reads a DW_FORM code. */
export function readForm(cursor: Cursor, { version, offsetSize }: Encoding): Form {
  const code = cursor.uleb();
  const form = FORMS.get(code) ?? cursor.fail(`uses the unknown form 0x${code.toString(16)}`);
  if (form.width !== OFFSET) return form;
  // DWARF 2 gave references between units the size of an address.
  return { meaning: form.meaning, width: version === 2 && form.meaning === 'globalReference' ? 8 : offsetSize };
}

export function hasFixedSize({ meaning, width }: Form): boolean {
  return width !== LEB && meaning !== 'block';
}

export function readNumber(cursor: Cursor, { meaning, width }: Form): number {
  if (width !== LEB) return cursor.uint(width);
  return meaning === 'signed' ? cursor.sleb() : cursor.uleb();
}

export function skipValue(cursor: Cursor, form: Form, encoding: Encoding): void {
  const actual = form.meaning === 'indirect' ? readForm(cursor, encoding) : form;
  if (actual.meaning === 'block') cursor.skip(readNumber(cursor, actual));
  else if (actual.meaning === 'string') cursor.skipString();
  else if (actual.width === LEB) cursor.uleb();
  else cursor.skip(actual.width);
}
