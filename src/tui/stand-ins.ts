// Ink takes styled text apart cell by cell and puts it together again, which was three quarters of a frame's time.
// So it lays out one private-use character for each row of a block, and the finished rows replace those afterwards.

const FIRST = 0xe000;
const STAND_IN = /([\ue000-\uf8ff])( *)/g;

let waiting: { text: string; width: number }[] = [];

/** The character that stands for `text`, which is `width` cells wide, in the frame that Ink is drawing. */
export function standIn(text: string, width: number): string {
  return String.fromCharCode(FIRST + waiting.push({ text, width }) - 1);
}

export function replaceStandIns(frame: string): string {
  const rows = waiting;
  waiting = [];
  return frame.replace(STAND_IN, (found, character: string, spaces: string) => {
    const row = rows[character.charCodeAt(0) - FIRST];
    return row ? row.text + spaces.slice(row.width - 1) : found;
  });
}
