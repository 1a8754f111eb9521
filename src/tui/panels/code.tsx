// Source, disassembly, backtrace and stack: what a debugger shows of a stopped thread.
import type { ReactNode } from 'react';
import type { Available, Inspection } from '../../trace/live.js';
import { fileAndLine } from '../../trace/names.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import { dim, explainValue } from '../text/describe.js';
import { type Content, expandTabs, join, span } from '../text/line.js';
import { around } from '../text/table.js';
import { ACCENT, BOLD, DIM, GOOD, mix, NAME, WARNING } from '../text/theme.js';
import { hexDigits } from './registers.js';

type Props<Part extends keyof Inspection> = Size & Pick<Inspection, Part>;

export function rowsOf<Value>(available: Available<Value>, room: Size, rows: (value: Value) => Content[]): Content[] {
  return 'value' in available ? rows(available.value) : placeholder(available.unavailable, room);
}

const pointer = (here: boolean): Content => span(here ? '▶' : ' ', GOOD);

const KEYWORDS =
  'break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|int|long|return|short|' +
  'signed|sizeof|static|struct|switch|typedef|union|unsigned|void|volatile|while';
/** A comment or the inside of one, a string, or a keyword. */
const TOKEN = new RegExp(
  String.raw`(\/\/.*|\/\*.*?(?:\*\/|$)|^\s+\*(?:[ /].*|$)|"(?:\\.|[^"\\])*"|\b(?:${KEYWORDS})\b)`,
);

function highlight(text: string, here: boolean): Content {
  return text.split(TOKEN).map((piece, index) => {
    const style = index % 2 === 0 ? '' : /^\w/.test(piece) ? ACCENT : piece.startsWith('"') ? NAME : DIM;
    return span(piece, mix(here ? BOLD : '', style));
  });
}

export function SourceCode({ source, ...size }: Props<'source'>): ReactNode {
  const room = useRoom(size);
  const rows = rowsOf(source, room, ({ line, lines }) => {
    const index = lines.findIndex(({ number }) => number === line);
    const digits = Math.max(3, String(lines.at(-1)?.number).length);
    return around(lines, index, room.height).map(({ number, text }) => [
      pointer(number === line),
      span(`${String(number).padStart(digits)} `, number === line ? mix(BOLD, GOOD) : DIM),
      highlight(expandTabs(text, 4).trimEnd(), number === line),
    ]);
  });
  return <Panel title="Source" subject={'value' in source && fileAndLine(source.value)} rows={rows} {...size} />;
}

export function Disassembly({ disassembly, ...size }: Props<'disassembly'>): ReactNode {
  const room = useRoom(size);
  const rows = rowsOf(disassembly, room, (instructions) => {
    const index = instructions.findIndex(({ current }) => current);
    return around(instructions, index, room.height).map(({ address, text, current }) => {
      const [, mnemonic = '', operands = ''] = /^(\S*)\s*(.*)$/s.exec(text) ?? [];
      const weight = current ? BOLD : '';
      const where = span(`${room.width < 48 ? address.slice(2).slice(-6) : address.slice(2)} `, current ? GOOD : DIM);
      const fits = 2 + where.width + Math.max(5, mnemonic.length) + operands.length <= room.width;
      const shown = fits ? operands : operands.replace(/0x[0-9a-f]{5,}(.*?) <(.+)>$/, '$2$1');
      return [pointer(current), where, span(`${mnemonic.padEnd(5)} `, mix(weight, ACCENT)), span(shown, weight)];
    });
  });
  return <Panel title="Disassembly" rows={rows} {...size} />;
}

export function Backtrace({ backtrace, ...size }: Props<'backtrace'>): ReactNode {
  const { names } = useScene();
  const room = useRoom(size);
  const rows = rowsOf(backtrace, room, ({ frames, incomplete }) => [
    ...frames.map((frame, depth) => {
      const named = [frame.function, names.symbol(frame.address)].find((text) => text && text !== frame.module);
      const name = named ?? frame.address;
      const where = fileAndLine(frame) ?? frame.module;
      return join([dim(`#${depth}`), span(name, frame.file ? BOLD : ''), where && dim(where)], ' ');
    }),
    ...(incomplete ? placeholder(`… ${incomplete}`, room) : []),
  ]);
  const hidden = rows.length - room.height;
  // The outermost frames tell whose stack this is, so it is the middle that is left out.
  const outer = hidden > 0 && 'value' in backtrace ? Math.min(2, room.height >> 1) : 0;
  const shown = [...rows.slice(0, room.height - outer), ...rows.slice(rows.length - outer)];
  return <Panel title="Backtrace" note={hidden > 0 && dim(`${hidden} left out`)} rows={shown} {...size} />;
}

export function Stack({ stack, ...size }: Props<'stack'>): ReactNode {
  const scene = useScene();
  const room = useRoom(size);
  const rows = rowsOf(stack, room, (words) =>
    words.slice(0, room.height).map(({ address, value, name, isReturnAddress }, index) => {
      const where = room.width >= 60 ? `${hexDigits(address)} ` : '';
      const meaning = name ? span(name, isReturnAddress ? WARNING : NAME) : explainValue(value, scene);
      return [
        dim(where + (index === 0 ? '[rsp]' : `+${8 * index}`).padStart(5)),
        ` ${hexDigits(value)}`,
        isReturnAddress && span(' ↩', mix(BOLD, WARNING)),
        meaning && [' ', meaning],
      ];
    }),
  );
  return <Panel title="Stack" legend={[span('↩', WARNING), dim(' return address')]} rows={rows} {...size} />;
}
