import type { ReactNode } from 'react';
import { Panel, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import { LEGEND } from '../panels/timeline.js';
import { COMMANDS } from '../session/commands.js';
import { KEY_GROUPS } from '../session/keys.js';
import { dim, keyName } from '../text/describe.js';
import { type Content, pad, span } from '../text/line.js';
import { BOLD } from '../text/theme.js';

const COLUMN = { narrowest: 38, widest: 50 };

function group(title: string, entries: { label: string; does: string }[]): Content[] {
  const width = Math.max(...entries.map(({ label }) => label.length), 7);
  return [span(title, BOLD), ...entries.map(({ label, does }) => [keyName(label.padEnd(width + 1)), does])];
}

function groups(): Content[][] {
  const commands = COMMANDS.map(({ name, operand = '', does }) => ({ label: `${name} ${operand}`.trim(), does }));
  return [
    ...Object.entries(KEY_GROUPS).map(([title, keys]) => [
      ...group(title, keys),
      ...(title === 'Timeline' ? [LEGEND] : []),
    ]),
    group('Commands, after :', commands),
  ];
}

/** A group begins a new column if it does not fit below the last one. */
function columnsOf(all: Content[][], height: number): Content[][] {
  const columns: Content[][] = [];
  for (const rows of all) {
    const last = columns.at(-1);
    if (last && last.length + 1 + rows.length <= height) last.push('', ...rows);
    else for (let from = 0; from < rows.length; from += height) columns.push(rows.slice(from, from + height));
  }
  return columns;
}

export function Help(size: Size): ReactNode {
  const { helpPage } = useScene().session;
  const room = useRoom(size);
  const across = Math.max(1, Math.min(3, Math.floor(room.width / COLUMN.narrowest)));
  const width = Math.min(COLUMN.widest, Math.floor(room.width / across));
  const all = groups();
  // The lowest columns that still fit one page keep a large screen even.
  let height = Math.min(room.height, Math.max(...all.map((rows) => rows.length)));
  while (height < room.height && columnsOf(all, height).length > across) height++;
  const columns = columnsOf(all, Math.max(1, height));
  const pages = Math.ceil(columns.length / across);
  const page = helpPage % pages;
  const shown = columns.slice(page * across, (page + 1) * across);
  const rows: Content[] = Array.from({ length: height }, (_, y) => shown.map((column) => pad(column[y], width)));
  if (height < room.height) rows.unshift('');
  const note = `${pages > 1 ? `d turns, ${page + 1} of ${pages} · ` : ''}Esc closes`;
  return <Panel title="Keys" note={dim(note)} rows={rows} {...size} />;
}
