// The lists that grow at the bottom: switches, output and watched variables.
import type { ReactNode } from 'react';
import type { ThreadId, WatchEvent } from '../../trace/events.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import { dim, REASON_WORDS, threadId } from '../text/describe.js';
import { type Content, expandTabs, fold, pad, span, widthOf } from '../text/line.js';
import { last } from '../text/table.js';
import { BAD, BOLD, DIM, mix } from '../text/theme.js';
import { clock } from '../text/units.js';
import { idWidth } from './threads.js';

const writer = (id: ThreadId | undefined, digits: number): Content =>
  pad(id !== undefined && threadId(id), digits, 'right');

export function Switches(size: Size): ReactNode {
  const { state } = useScene();
  const room = useRoom(size);
  const digits = idWidth(state.switches.flatMap((event) => [event.from, event.to]));
  const numberWidth = Math.max(4, String(state.seq).length);
  const timeWidth = Math.max(8, clock(state.t).length);
  const hasTime = room.width >= numberWidth + timeWidth + 2 * digits + 15;
  const rows = last(state.switches, room.height).map(({ seq, t, from, to, reason }) => [
    span(String(seq).padStart(numberWidth), seq === state.seq ? BOLD : DIM),
    hasTime && dim(clock(t).padStart(timeWidth + 1)),
    ' ',
    writer(from, digits),
    dim(' → '),
    pad(threadId(to), digits + 1),
    span(REASON_WORDS[reason].short, REASON_WORDS[reason].style),
  ]);
  return <Panel title="Switches" rows={rows.length > 0 ? rows : placeholder('None so far.', room)} {...size} />;
}

export function Output(size: Size): ReactNode {
  const { state, session } = useScene();
  const room = useRoom(size);
  const digits = idWidth([...state.threads.keys(), ...state.output.map((row) => row.thread ?? 0)]);
  const textWidth = room.width - digits - 1;
  const rows: Content[] = [];
  for (const { thread, stream, text } of last(state.output, room.height).reverse()) {
    if (rows.length >= room.height) break;
    const failing = stream === 'stderr';
    const pieces = fold(span(expandTabs(text), failing ? BAD : ''), textWidth);
    rows.unshift(
      ...pieces.map((piece, y) => [
        writer(y === 0 ? thread : undefined, digits),
        span(failing && y === 0 ? '!' : ' ', BAD),
        piece,
      ]),
    );
  }
  const note = dim(session.wideOutput ? 'o closes' : 'o enlarges');
  return (
    <Panel
      title="Output"
      note={note}
      rows={rows.length > 0 ? last(rows, room.height) : placeholder('Nothing so far.', room)}
      {...size}
    />
  );
}

/** A counter that goes down has lost an update, so that stands out. */
function difference(event: WatchEvent, before: WatchEvent | undefined): Content {
  if (!before || ![event, before].every(({ value }) => /^-?\d{1,20}$/.test(value))) return undefined;
  const change = BigInt(event.value) - BigInt(before.value);
  return change < 0n ? span(` ▼${change}`, mix(BOLD, BAD)) : dim(`  +${change}`);
}

export function Watches(size: Size): ReactNode {
  const { watches } = useScene().state;
  const room = useRoom(size);
  const newest = new Map(watches.map((event) => [event.name, event]));
  // A busy variable must not push a quiet one off the list.
  const kept = new Set(newest.values());
  for (const event of watches.toReversed()) if (kept.size < room.height) kept.add(event);
  const nameWidth = Math.min(16, Math.max(0, ...[...newest.keys()].map(widthOf)));
  const digits = idWidth(watches.map((event) => event.thread ?? 0));
  const rows = watches.flatMap((event, index) => {
    if (!kept.has(event)) return [];
    const before = watches.findLast((other, at) => at < index && other.name === event.name);
    const value = span(event.value, newest.get(event.name) === event ? BOLD : '');
    return [
      [writer(event.thread, digits), ' ', pad(dim(event.name), nameWidth), ' ', value, difference(event, before)],
    ];
  });
  return <Panel title="Watched" note={dim('by thread')} rows={last(rows, room.height)} {...size} />;
}
