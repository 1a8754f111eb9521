// Makes docs/demo.svg: runs the real dashboard over the demo in tmux, presses keys, and animates what it showed.
import { writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { packagePath } from '../src/paths.js';
import { TestTerminal } from '../test/helpers/terminal.js';
import { build } from './build.mjs';

const [COLUMNS, ROWS] = [120, 40];
/** Pixels. */
const [CELL, LINE, MARGIN] = [8, 16, 10];
const [INK, PAPER] = ['#d8dae0', '#14161b'];

interface Cell {
  glyph: string;
  colour: string;
  bold: boolean;
  inverse: boolean;
}

interface Frame {
  screen: string;
  seconds: number;
}

async function tour(terminal: TestTerminal): Promise<{ frames: Frame[]; poster: number }> {
  const frames: Frame[] = [];
  /** One frame, taken when the screen has come to rest after the keys. */
  async function still(seconds: number, ...keys: string[]): Promise<void> {
    await terminal.press(...keys);
    let screen = '';
    for (let before: string | undefined; screen !== before; screen = await terminal.styledScreen()) {
      before = screen;
      await delay(1000);
    }
    frames.push({ screen, seconds });
  }
  async function film(count: number, seconds: number): Promise<void> {
    for (let frame = 0; frame < count; frame++) {
      await delay(seconds * 1000);
      frames.push({ screen: await terminal.styledScreen(), seconds });
    }
  }
  await terminal.waitFor(/switch \d{3}/);
  await film(12, 0.2);
  await terminal.press('-', '-', '-');
  await terminal.waitFor('slow 5/s');
  await film(18, 0.2);
  const poster = frames.length - 1;
  await terminal.press('Space');
  await terminal.waitFor('paused');
  await still(2.5, '4');
  await still(2.5, '3');
  await still(2.5, '2', 'n');
  await still(1.2, 's');
  for (let step = 0; step < 8 && !(await terminal.screen()).includes('•rip'); step++) await still(1.6, 'c');
  return { frames, poster };
}

/** One of the 256 terminal colours past the first 16. */
function shade(index: number): string {
  const level = (digit: number): number => (digit % 6 === 0 ? 0 : 55 + 40 * (digit % 6));
  const cube = [36, 6, 1].map((unit) => level(Math.floor((index - 16) / unit)));
  const channels = index >= 232 ? cube.fill(8 + 10 * (index - 232)) : cube;
  return `#${channels.map((channel) => channel.toString(16).padStart(2, '0')).join('')}`;
}

function parse(screen: string): (Cell & { behind?: string })[][] {
  const plain = { colour: INK, behind: undefined as string | undefined, bold: false, inverse: false };
  let pen = plain;
  const obey = (code: string): Partial<typeof plain> => {
    if (code.startsWith('38;')) return { colour: shade(Number(code.slice(5))) };
    if (code.startsWith('48;')) return { behind: shade(Number(code.slice(5))) };
    return (
      { 0: plain, 1: { bold: true }, 7: { inverse: true }, 39: { colour: INK }, 49: { behind: undefined } }[code] ?? {}
    );
  };
  return screen.split('\n').map((row) =>
    // biome-ignore lint/suspicious/noControlCharactersInRegex: tmux gives colours as escape sequences
    [...row.matchAll(/\x1b\[([\d;]*)m|./gu)].flatMap(([glyph, codes]) => {
      if (codes === undefined) return [{ glyph, ...pen }];
      for (const code of codes.match(/[34]8;5;\d+|\d+/g) ?? ['0']) pen = { ...pen, ...obey(code) };
      return [];
    }),
  );
}

/** A piece of the picture: path data or a text element, and the attributes that it shares with others. */
type Shape = [layer: number, attributes: string, body: string];

const box = (x: number, y: number, width: number, height: number): string => `M${x} ${y}h${width}v${height}h-${width}z`;

/** Lines and blocks are drawn as paths, so that they join up whatever font the reader has. */
function drawing(glyph: string, x: number, y: number, width: number, colour: string): Shape | undefined {
  const eighths = '▁▂▃▄▅▆▇█'.indexOf(glyph) + 1;
  if (eighths > 0) return [1, `fill="${colour}"`, box(x, y + LINE - 2 * eighths, width, 2 * eighths)];
  if (glyph === '░')
    return [1, `stroke="${colour}" stroke-width="14" stroke-dasharray="1 3" opacity=".7"`, `M${x} ${y + 9}h${width}`];
  if (glyph === '━') return [1, `fill="${colour}"`, box(x, y + 7, width, 3)];
  if (glyph === '╸') return [1, `fill="${colour}"`, box(x, y + 7, CELL / 2, 3)];
  const stroke = `fill="none" stroke="${colour}"`;
  const across = `M${x} ${y + 8.5}h${width}`;
  if (glyph === '·') return [1, `${stroke} stroke-width="2" stroke-dasharray="0 3 2 3"`, across];
  const path = {
    '─': across,
    '│': `M${x + 4.5} ${y}v16`,
    '┤': `M${x + 4.5} ${y}v16m0-7.5h-4`,
    '╵': `M${x + 4.5} ${y}v8`,
    '╭': `M${x + 4.5} ${y + 16}v-4q0-3.5 3.5-3.5`,
    '╮': `M${x + 4.5} ${y + 16}v-4q0-3.5-4.5-3.5`,
    '╰': `M${x + 4.5} ${y}v5q0 3.5 3.5 3.5`,
    '╯': `M${x + 4.5} ${y}v5q0 3.5-4.5 3.5`,
  }[glyph];
  return path === undefined ? undefined : [1, stroke, path];
}

const escapeXml = (text: string): string => text.replace(/[<&>]/g, (character) => `&#${character.charCodeAt(0)};`);

function* shapesOf(screen: string): Iterable<Shape> {
  for (const [row, cells] of parse(screen).entries()) {
    const styles = cells.map(({ glyph: _, ...style }) => JSON.stringify(style));
    const text = cells.map((cell) => cell.glyph).join('');
    let column = 0;
    for (let cell = cells[0]; cell; cell = cells[column]) {
      const sameStyle = styles.slice(column).findIndex((style) => style !== styles[column]);
      const rest = text.slice(column, sameStyle < 0 ? undefined : column + sameStyle);
      // Words, a run of one drawn glyph, spaces, or any other single glyph.
      const run = /^(?:[!-~]+(?: [!-~]+)*|([▁-█░━─· ])\1*|.)/u.exec(rest)?.[0] ?? ' ';
      const [x, y, width] = [column * CELL, row * LINE, run.length * CELL];
      const behind = cell.inverse ? cell.colour : cell.behind;
      const colour = cell.inverse ? PAPER : cell.colour;
      column += run.length;
      if (behind) yield [0, `fill="${behind}"`, box(x, y, width, LINE)];
      if (cell.glyph === ' ') continue;
      const stretch = run.length > 3 ? ` textLength="${width}"` : '';
      yield drawing(cell.glyph, x, y, width, colour) ?? [
        2,
        `fill="${colour}"${cell.bold ? ' font-weight="bold"' : ''}`,
        `<text x="${x}" y="${y + 12}"${stretch}>${escapeXml(run)}</text>`,
      ];
    }
  }
}

function push<Key, Value>(map: Map<Key, Value[]>, key: Key, value: Value): void {
  map.set(key, [...(map.get(key) ?? []), value]);
}

/** Each shape is written once, in a group with all others that show in the same frames. */
function animate(frames: Frame[], poster: number): string {
  const seenIn = new Map<string, number[]>();
  for (const [index, { screen }] of frames.entries()) {
    for (const shape of shapesOf(screen)) push(seenIn, JSON.stringify(shape), index);
  }
  const groups = new Map<string, Shape[]>();
  for (const [json, indices] of seenIn) {
    const shape: Shape = JSON.parse(json);
    push(groups, JSON.stringify([Math.min(1, shape[0]), indices]), shape);
  }
  const startOf = (index: number): number => frames.slice(0, index).reduce((sum, frame) => sum + frame.seconds, 0);
  const total = startOf(frames.length);
  const elements = [...groups.keys()].sort().map((key) => {
    const shown = new Set<number>(JSON.parse(key)[1]);
    const changes = [...frames.keys()].filter((index) => index === 0 || shown.has(index) !== shown.has(index - 1));
    const times = changes.map((index) => Number((startOf(index) / total).toFixed(3))).join(';');
    const values = changes.map((index) => Number(shown.has(index))).join(';');
    const alike = new Map<string, Shape[]>();
    for (const shape of groups.get(key) ?? []) push(alike, `${shape[0]}${shape[1]}`, shape);
    const bodies = [...alike].map(([kind, shapes]) => {
      const body = shapes.map((shape) => shape[2]).join('');
      return kind.startsWith('2') ? `<g ${kind.slice(1)}>${body}</g>` : `<path ${kind.slice(1)} d="${body}"/>`;
    });
    const animation = `<animate attributeName="opacity" calcMode="discrete" dur="${total.toFixed(1)}s" repeatCount="indefinite" keyTimes="${times}" values="${values}"/>`;
    // A viewer that does not animate shows the poster frame.
    return `<g${shown.has(poster) ? '' : ' opacity="0"'}>${animation}${bodies.join('')}</g>`;
  });
  const [width, height] = [COLUMNS * CELL + 2 * MARGIN, ROWS * LINE + 2 * MARGIN];
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" font-family="DejaVu Sans Mono,Menlo,Consolas,monospace" font-size="13.29">
<title>ohmscope watching its demo: live, in slow motion, its statistics, one thread, and the inside of a switch</title>
<rect width="${width}" height="${height}" rx="8" fill="${PAPER}"/>
<g transform="translate(${MARGIN} ${MARGIN})">
${elements.join('\n')}
</g>
</svg>
`;
}

await build();
const command = [process.execPath, packagePath('dist', 'cli.js'), 'run', 'demo'];
const terminal = await TestTerminal.open(command, { columns: COLUMNS, rows: ROWS });
try {
  const { frames, poster } = await tour(terminal);
  const svg = animate(frames, poster);
  writeFileSync(packagePath('docs', 'demo.svg'), svg);
  console.log(`docs/demo.svg: ${frames.length} frames, ${Math.round(svg.length / 1000)} kB`);
} finally {
  await terminal.close();
}
