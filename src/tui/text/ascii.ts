// The screen for a terminal that does not speak UTF-8.
import stringWidth from 'string-width';

// biome-ignore format: a table
const STAND_INS: [glyphs: string, ascii: string][] = [
  ['─', '-'], ['│╵┤▌', '|'], ['╭╮╰╯', '+'], ['━╸▃▄▅', '='], ['▁▂', '_'], ['▆▇█■', '#'], ['▓', '@'], ['▒', '%'], ['░⋮', ':'],
  ['·', '.'], ['•●', '*'], ['○', 'o'], ['▶▸→', '>'], ['←↩', '<'], ['▲↑', '^'], ['▼▾↓', 'v'], ['…', '~'], ['×✗', 'x'],
  ['✓', '+'], ['µ', 'u'],
];
const BY_GLYPH = new Map(STAND_INS.flatMap(([glyphs, ascii]) => [...glyphs].map((glyph) => [glyph, ascii])));

/** Keeps the width of the text. A letter loses its accents, and what has no stand-in becomes question marks. */
export function toAscii(text: string): string {
  return text.replace(
    /\P{ASCII}/gu,
    (glyph) => BY_GLYPH.get(glyph) ?? /^[a-z]/i.exec(glyph.normalize('NFD'))?.[0] ?? '?'.repeat(stringWidth(glyph)),
  );
}

/** Containers and Windows often name no locale at all, although their terminals show UTF-8. */
export function localeIsUtf8(env: NodeJS.ProcessEnv = process.env): boolean {
  const locale = env.LC_ALL || env.LC_CTYPE || env.LANG;
  return !locale || /utf-?8/i.test(locale);
}
