// Styled rows of text. All text gets to the screen through `span`, which makes it safe and measures it.
import stringWidth from 'string-width';
import { printable } from '../../text.js';
import type { Style } from './theme.js';

export interface Span {
  readonly text: string;
  readonly style: Style;
  readonly width: number;
}
export type Line = readonly Span[];
/** Whatever `line` can join. False and undefined are left out, as in JSX. */
export type Content = string | Span | false | undefined | readonly Content[];

/** ASCII and the dashboard's own glyphs: one cell each, and nothing that a terminal obeys. */
const SIMPLE = /^[ -~·µ×•…←-↓⋮─-◗✓✗]*$/;
/** Terminals disagree on how these change the width of their neighbours. */
const JOINERS = /\u200d|\p{Variation_Selector}|\p{Emoji_Modifier}/gu;
/** Bounds the work that a huge line can cause. */
const LONGEST = 4000;
const graphemes = new Intl.Segmenter();

export function span(text: string, style: Style = ''): Span {
  const start = text.slice(0, LONGEST);
  if (SIMPLE.test(start)) return { text: start, style, width: start.length };
  const safe = printable(start)
    .replace(JOINERS, '')
    .replace(/^\p{M}|[\p{Cf}\p{Cs}\p{Default_Ignorable_Code_Point}]/gu, '\ufffd');
  return { text: safe, style, width: stringWidth(safe) };
}

function collect(content: Content, spans: Span[]): Span[] {
  if (!content) return spans;
  if (typeof content === 'string') spans.push(span(content));
  else if ('text' in content) spans.push(content);
  else for (const part of content) collect(part, spans);
  return spans;
}

export const line = (...contents: Content[]): Line => collect(contents, []);

export function widthOf(content: Content): number {
  if (!content) return 0;
  if (typeof content === 'string') return span(content).width;
  if ('text' in content) return content.width;
  let width = 0;
  for (const part of content) width += widthOf(part);
  return width;
}

export function blank(width: number): Span {
  const text = ' '.repeat(Math.max(0, Math.min(width, LONGEST)));
  return { text, style: '', width: text.length };
}

function head(part: Span, width: number): Span {
  if (SIMPLE.test(part.text)) return span(part.text.slice(0, width), part.style);
  let text = '';
  let used = 0;
  for (const { segment } of graphemes.segment(part.text)) {
    used += stringWidth(segment);
    if (used > width) break;
    text += segment;
  }
  return span(text, part.style);
}

/** At most `width` cells, with an ellipsis where something was cut off. */
export function clip(content: Content, width: number): Line {
  const spans = line(content);
  if (widthOf(spans) <= width) return spans;
  if (width <= 0) return [];
  const kept: Span[] = [];
  let room = width - 1;
  for (const part of spans) {
    if (part.width > room) return [...kept, head(part, room), span('…', part.style)];
    kept.push(part);
    room -= part.width;
  }
  return kept;
}

/** Breaks wherever a row is full, as a terminal does. */
export function fold(part: Span, width: number): Span[] {
  const rows: Span[] = [];
  let rest = part;
  while (rest.width > width && width >= 2) {
    const row = head(rest, width);
    if (row.width === 0) break;
    rows.push(row);
    rest = { text: rest.text.slice(row.text.length), style: rest.style, width: rest.width - row.width };
  }
  return [...rows, rest];
}

/** Exactly `width` cells. */
export function pad(content: Content, width: number, align: 'left' | 'right' = 'left'): Line {
  const spans = clip(content, width);
  const padding = blank(width - widthOf(spans));
  return align === 'left' ? [...spans, padding] : [padding, ...spans];
}

/** One part at each end of a row. The right one gives way when both do not fit. */
export function spread(left: Content, right: Content, width: number): Line {
  const room = width - widthOf(left);
  return widthOf(right) < room ? line(left, pad(right, room, 'right')) : pad(left, width);
}

export function join(contents: Content[], separator: Content): Line {
  return line(contents.filter(Boolean).map((content, index) => [index > 0 && separator, content]));
}

/** Breaks at spaces. A word that is longer than a row gets a row of its own. */
export function wrap(content: Content, width: number): Line[] {
  const rows: Line[] = [];
  let word: Span[] = [];
  let row: Span[] = [];
  const place = (): void => {
    const trailingSpace = word.at(-1)?.text.endsWith(' ') ? 1 : 0;
    if (row.length > 0 && widthOf([row, word]) - trailingSpace > width) {
      rows.push(row);
      row = [];
    }
    row.push(...word);
    word = [];
  };
  for (const part of line(content)) {
    for (const piece of part.text.split(/(?<= )/)) {
      word.push(span(piece, part.style));
      if (piece.endsWith(' ')) place();
    }
  }
  place();
  return [...rows, row].map((spans) =>
    spans.map((part, index) => (index === spans.length - 1 ? span(part.text.trimEnd(), part.style) : part)),
  );
}

/** Single cells as a row, with neighbours of one style in one span. */
export function fromCells(cells: [glyph: string, style: Style][]): Line {
  const runs: [string, Style][] = [];
  for (const [glyph, style] of cells) {
    const run = runs.at(-1);
    if (run?.[1] === style) run[0] += glyph;
    else runs.push([glyph, style]);
  }
  return runs.map(([text, style]) => span(text, style));
}

export function expandTabs(text: string, stop = 8): string {
  return text.split('\t').reduce((done, piece) => done + ' '.repeat(stop - (done.length % stop)) + piece);
}

export function toAnsi(spans: Line): string {
  let result = '';
  let style: Style = '';
  for (const part of spans) {
    if (part.width === 0) continue;
    if (part.style !== style) {
      result += (style && '\x1b[0m') + (part.style && `\x1b[${part.style}m`);
      style = part.style;
    }
    result += part.text;
  }
  return result + (style && '\x1b[0m');
}
