import type { ReactNode } from 'react';
import type { MouseEvent } from '../session/input.js';
import { dim } from '../text/describe.js';
import { type Content, clip, type Line, line, pad, span, widthOf, wrap } from '../text/line.js';
import { ACCENT, BOLD, FRAME, mix } from '../text/theme.js';
import { Rows } from './rows.js';
import { type Size, useScene } from './scene.js';

/** The rows that a panel's frame takes. */
export const frameRows = (compact: boolean): number => (compact ? 1 : 2);

/** The room inside a panel of this size. */
export function useRoom({ width, height }: Size): Size {
  const { compact } = useScene();
  return { width: Math.max(1, width - (compact ? 2 : 4)), height: Math.max(0, height - frameRows(compact)) };
}

/** Stands in for a panel's contents, and says why there are none. */
export function placeholder(reason: string, room: Size): Line[] {
  return wrap(dim(reason), room.width);
}

function edge([first, last]: string, left: Content, right: Content, width: number): Line {
  const start = left ? line(' ', clip(left, width - 4), ' ') : [];
  const room = width - 2 - widthOf(start);
  const end = widthOf(right) > 0 && widthOf(right) + 3 <= room ? line(' ', right, ' ') : [];
  const rule = '─'.repeat(Math.max(0, room - widthOf(end)));
  return line(span(first ?? '', FRAME), start, span(rule, FRAME), end, span(last ?? '', FRAME));
}

interface PanelProps extends Size {
  title: string;
  /** Follows the title. */
  subject?: Content;
  /** At the right of the top edge, if there is room. */
  note?: Content;
  /** On the bottom edge, or in place of a missing note. */
  legend?: Content;
  rows: readonly Content[];
  /** The arrow keys move inside it. */
  isFocused?: boolean;
  /** Columns and rows count from the corner of the room inside the frame. */
  onMouse?(event: MouseEvent): void;
}

export function Panel({ title, subject, note, legend, rows, isFocused, onMouse, ...size }: PanelProps): ReactNode {
  const { compact } = useScene();
  const room = useRoom(size);
  const heading = [span(title, mix(BOLD, isFocused ? ACCENT : '')), subject && [' ', subject]];
  const [left, right] = compact ? [' ', ' '] : [span('│ ', FRAME), span(' │', FRAME)];
  const body = Array.from({ length: room.height }, (_, y) => [left, pad(rows[y], room.width), right]);
  const framed = compact
    ? [edge('─ ', heading, note || legend, size.width), ...body]
    : [edge('╭╮', heading, note, size.width), ...body, edge('╰╯', undefined, legend, size.width)];
  const inRoom = (event: MouseEvent) => onMouse?.({ ...event, x: event.x - widthOf(left), y: event.y - 1 });
  return <Rows rows={framed} onMouse={inRoom} {...size} />;
}
