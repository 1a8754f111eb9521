// Source, disassembly and stack: what a debugger shows of a stopped thread.
import type { ReactNode } from 'react';
import type { Available, Inspection } from '../../trace/live.js';
import { fileAndLine } from '../../trace/names.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import type { MouseEvent } from '../session/input.js';
import { dim, explainValue, keyName } from '../text/describe.js';
import { type Content, expandTabs, span } from '../text/line.js';
import { around } from '../text/table.js';
import { ACCENT, BAD, BOLD, DIM, GOOD, INVERSE, mix, NAME, WARNING } from '../text/theme.js';
import { hexDigits } from './registers.js';

type Props<Part extends keyof Inspection> = Size & Pick<Inspection, Part>;

export function rowsOf<Value>(available: Available<Value>, room: Size, rows: (value: Value) => Content[]): Content[] {
  return 'value' in available ? rows(available.value) : placeholder(available.unavailable, room);
}

/** Names the key that moves the arrow keys into a panel. */
export const focusHint = (key: string, isFocused: boolean): Content => !isFocused && [keyName(key), dim(' selects')];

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

/** Only the Thread view's source is `isSelectable`: that of a walk follows the handler. */
export function SourceCode({ source, isSelectable, ...size }: Props<'source'> & { isSelectable?: boolean }): ReactNode {
  const { session } = useScene();
  const room = useRoom(size);
  const isFocused = isSelectable === true && session.focus === 'source';
  const { path, line = 0, lines = [] } = 'value' in source ? source.value : {};
  const cursor = (isFocused && session.frame.line) || line;
  const shown = around(
    lines,
    lines.findLastIndex(({ number }) => number <= cursor),
    room.height,
  );
  const digits = Math.max(3, String(lines.at(-1)?.number).length);
  const rows = rowsOf(source, room, () =>
    shown.map(({ number, text }, y) => {
      const style = mix(number === line ? mix(BOLD, GOOD) : DIM, isFocused && number === cursor ? INVERSE : '');
      const hasBreakpoint = session.points.onLine(path, number).length > 0;
      // A trace may lack the lines between two places.
      const followsGap = y > 0 && shown[y - 1]?.number !== number - 1;
      return [
        followsGap && number !== line ? dim('⋮') : pointer(number === line),
        span(String(number).padStart(digits), style),
        span(hasBreakpoint ? '●' : ' ', BAD),
        highlight(expandTabs(text, 4).trimEnd(), number === line),
      ];
    }),
  );
  const onMouse = (event: MouseEvent) => {
    session.focusOn('source');
    if (event.kind === 'wheel') session.frame.moveLine(3 * event.by);
    else session.frame.line = shown[event.y]?.number ?? session.frame.line;
  };
  return (
    <Panel
      title="Source"
      subject={'value' in source && fileAndLine(source.value)}
      isFocused={isFocused}
      note={isSelectable && focusHint('l', isFocused)}
      rows={rows}
      onMouse={isSelectable ? onMouse : undefined}
      {...size}
    />
  );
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
