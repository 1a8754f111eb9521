// From what the terminal sends to the names of keys, and to what the mouse did.
import type { Key } from 'ink';

/** Columns and rows count from 0, at the corner of whatever gets the event. */
export type MouseEvent = { x: number; y: number } & ({ kind: 'click' } | { kind: 'wheel'; by: 1 | -1 });

// biome-ignore format: a table
const NAMED_KEYS: [keyof Key, string][] = [
  ['upArrow', 'up'], ['downArrow', 'down'], ['leftArrow', 'left'], ['rightArrow', 'right'],
  ['pageUp', 'pageUp'], ['pageDown', 'pageDown'], ['home', 'home'], ['end', 'end'], ['return', 'enter'],
  ['escape', 'escape'], ['tab', 'tab'], ['backspace', 'backspace'], ['delete', 'backspace'],
];
const CONTROLS: Record<string, string> = {
  '\r': 'enter',
  '\n': 'enter',
  '\t': 'tab',
  '\x7f': 'backspace',
  '\b': 'backspace',
};
const BUTTON = { left: 0, wheelUp: 64, wheelDown: 65 };

function nameOfCharacter(character: string): string {
  const code = character.charCodeAt(0);
  return CONTROLS[character] ?? (code < 0x20 ? `ctrl-${String.fromCharCode(code + 0x60)}` : character);
}

/** Keys that are typed quickly reach Ink as one piece of input. */
export function keyNames(input: string, key: Key): string[] {
  if (key.tab && key.shift) return ['backtab'];
  const named = NAMED_KEYS.find(([flag]) => key[flag]);
  if (named) return [named[1]];
  if (key.ctrl) return [`ctrl-${input}`];
  // Terminal reports and keys that Ink does not know would otherwise be taken letter by letter.
  if (/^\[(?:[\d;?<]*[A-Z~]|<[\d;]+m)$/.test(input)) return [];
  const names = [...input].map(nameOfCharacter);
  // A key that follows Esc at once looks like one that was pressed with Alt.
  return key.meta ? ['escape', ...names] : names;
}

export function mouseEvent(input: string): MouseEvent | undefined {
  const [button, column = 1, row = 1] = /^\[<(\d+);(\d+);(\d+)M$/.exec(input)?.slice(1).map(Number) ?? [];
  const place = { x: column - 1, y: row - 1 };
  if (button === BUTTON.left) return { ...place, kind: 'click' };
  if (button !== BUTTON.wheelUp && button !== BUTTON.wheelDown) return undefined;
  return { ...place, kind: 'wheel', by: button === BUTTON.wheelUp ? -1 : 1 };
}
