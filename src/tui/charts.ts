// blessed-contrib draws the bars off-screen, since Ink owns the terminal. Loading it is slow, so import this lazily.
import { createRequire } from 'node:module';
import { PassThrough } from 'node:stream';
import type * as Blessed from 'blessed';
import type { Size } from './components/scene.js';

interface StackedBar extends Blessed.Widgets.BoxElement {
  options: { barSpacing: number };
  ctx: { canvas: { frame(): string } };
  setData(bars: { barCategory: string[]; data: number[][] }): void;
}

const load = createRequire(import.meta.url);
const blessed: typeof Blessed = load('blessed');
// The package's index would load every widget, with a map of the world and a Markdown parser.
const stackedBar: (options: object) => StackedBar = load('blessed-contrib/lib/widget/charts/stacked-bar.js');

/** The widget keeps this many rows and columns for labels and a border. */
const MARGIN = 2;
// biome-ignore lint/suspicious/noControlCharactersInRegex: the canvas answers in escape sequences
const DOT = /\x1b\[48;5;(\d+)m \x1b\[49m| /g;

/** Rows of dots from the top, each the index of the series that covers it, or -1. */
export type Picture = number[][];

/** Each bar is a stack of shares that add up to at most 1. */
export function drawBars(bars: number[][], size: Size, layout: { barWidth: number; gap: number }): Picture {
  const output = new PassThrough().resume() as unknown as NodeJS.WriteStream;
  const screen = blessed.screen({ input: new PassThrough(), output, terminal: 'xterm' });
  try {
    const chart = stackedBar({
      screen,
      width: size.width + MARGIN,
      height: size.height + MARGIN,
      xOffset: 0,
      maxValue: size.height,
      showText: false,
      showLegend: false,
      barBgColor: bars[0]?.map((_, series) => series),
    });
    // Its constructor refuses bars that touch, and it draws each one a column wider than it is told.
    Object.assign(chart.options, { barWidth: layout.barWidth - 1, barSpacing: layout.barWidth + layout.gap });
    screen.append(chart);
    chart.setData({ barCategory: [], data: bars.map((shares) => wholeDots(shares, size.height)) });
    const rows = chart.ctx.canvas.frame().split('\n');
    return rows
      .slice(MARGIN, MARGIN + size.height)
      .map((row) => [...row.matchAll(DOT)].map(([, n]) => Number(n ?? -1)));
  } finally {
    // This also takes back the signal and exception listeners that a screen adds to the process.
    screen.destroy();
  }
}

/** Rounds the running total, so that rounding errors do not add up along the stack. */
function wholeDots(shares: number[], height: number): number[] {
  let total = 0;
  return shares.map((share) => {
    const below = Math.round(total * height);
    total += share;
    return Math.round(total * height) - below;
  });
}
