import type { ReactNode } from 'react';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import type { MouseEvent } from '../session/input.js';
import { type LoggedLine, searchPattern } from '../session/output-log.js';
import { dim } from '../text/describe.js';
import { type Content, expandTabs, fold, span } from '../text/line.js';
import { last } from '../text/table.js';
import { BAD, BOLD, DIM, INVERSE, mix, WARNING } from '../text/theme.js';
import { writer } from './switches.js';
import { idWidth } from './threads.js';

const LINES_A_NOTCH = 3;

/** A line takes several rows where it is wider than the panel. */
function rowsOf(line: LoggedLine, { session, state }: Scene, digits: number, width: number): Content[] {
  const { output, player } = session;
  const { thread, stream, text, seq = 0 } = line;
  const failing = stream === 'stderr';
  const isLater = !player.atPresent && seq > state.seq;
  const style = isLater ? DIM : failing ? BAD : '';
  const pattern = output.search && searchPattern(output.search.text);
  const marked = mix(BOLD, WARNING, line === output.chosen ? INVERSE : '');
  return fold(span(expandTabs(text), style), width - digits - 1).map((piece, y) => [
    writer(y === 0 ? thread : undefined, digits),
    span(failing && y === 0 ? '!' : ' ', BAD),
    pattern ? piece.text.split(pattern).map((part, index) => span(part, index % 2 ? marked : style)) : piece,
  ]);
}

function noteOf({ session: { output, focus } }: Scene): string {
  if (output.isReading) return 'reading…';
  if (output.bottom === undefined) return focus === 'output' ? 'o closes' : 'o enlarges';
  return `line ${(output.search?.at ?? output.bottom) + 1} of ${output.lines.length}`;
}

export function Output(size: Size): ReactNode {
  const scene = useScene();
  const { state, session } = scene;
  const { output } = session;
  const room = useRoom(size);
  const lines: LoggedLine[] = output.bottom === undefined ? state.output : output.lines;
  let bottom = output.bottom ?? lines.length - 1;
  const near = lines.slice(Math.max(0, bottom - room.height), bottom + room.height);
  const digits = idWidth([...state.threads.keys(), ...near.map((line) => line.thread ?? 0)]);
  const rows: Content[] = [];
  const draw = (line: LoggedLine | undefined) => (line ? rowsOf(line, scene, digits, room.width) : []);
  for (let index = bottom; index >= 0 && rows.length < room.height; index--) rows.unshift(...draw(lines[index]));
  // Scrolling ends where the first line is at the top.
  while (rows.length + draw(lines[bottom + 1]).length <= room.height && bottom + 1 < lines.length) {
    rows.push(...draw(lines[++bottom]));
    output.bottom = bottom;
  }
  const onMouse = (event: MouseEvent) =>
    event.kind === 'wheel' ? output.scroll(event.by * LINES_A_NOTCH) : session.focusOn('output');
  return (
    <Panel
      title="Output"
      note={dim(noteOf(scene))}
      rows={rows.length > 0 ? last(rows, room.height) : placeholder('Nothing so far.', room)}
      onMouse={onMouse}
      {...size}
    />
  );
}
