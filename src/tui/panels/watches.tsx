import type { ReactNode } from 'react';
import { fileAndLine } from '../../trace/names.js';
import type { WatchedValue } from '../../trace/state.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { useScroll } from '../components/use-scroll.js';
import type { MouseEvent } from '../session/input.js';
import { goToWatched } from '../session/selection.js';
import { describePlace, dim } from '../text/describe.js';
import { type Content, pad, span, widthOf } from '../text/line.js';
import { last } from '../text/table.js';
import { BAD, BOLD, DIM, INVERSE, mix } from '../text/theme.js';
import { writer } from './switches.js';
import { idWidth } from './threads.js';

/** A counter that goes down has lost an update, so that stands out. */
function difference(watched: WatchedValue, before: WatchedValue | undefined): Content {
  if (!before || ![watched, before].every(({ value }) => /^-?\d{1,20}$/.test(value))) return undefined;
  const change = BigInt(watched.value) - BigInt(before.value);
  return change < 0n ? span(` ▼${change}`, mix(BOLD, BAD)) : dim(`  +${change}`);
}

/** Where the writer stood, in as many words as fit. */
function place({ at }: WatchedValue, { names }: Scene, width: number): Content {
  if (!at) return undefined;
  const known = names.place(at);
  const forms = [describePlace(at, names), dim(fileAndLine(known) ?? ''), dim(known?.line ? `:${known.line}` : '')];
  return forms.find((form) => widthOf(form) <= width);
}

/** A busy variable must not push a quiet one off the list. */
function latest(watches: WatchedValue[], count: number): WatchedValue[] {
  const kept = new Set(new Map(watches.map((watched) => [watched.name, watched])).values());
  for (const watched of watches.toReversed()) if (kept.size < count) kept.add(watched);
  return last(
    watches.filter((watched) => kept.has(watched)),
    count,
  );
}

export function Watches(size: Size): ReactNode {
  const scene = useScene();
  const { session, state } = scene;
  const room = useRoom(size);
  const isFocused = session.focus === 'watches';
  const all = isFocused ? session.watchList : state.watches;
  const index = isFocused ? session.watchRow.within(all.length) : -1;
  const scrolled = useScroll(all, index, room.height);
  const shown = isFocused ? scrolled.shown : latest(all, room.height);
  const nameWidth = Math.min(isFocused ? 40 : 16, Math.max(0, ...shown.map(({ name }) => widthOf(name))));
  const digits = idWidth(all.map(({ thread }) => thread ?? 0));
  const numberWidth = String(all.at(-1)?.seq ?? 0).length;
  const values = shown.map((watched) => {
    const { name, value, thread, seq } = watched;
    const ofName = all.filter((other) => other.name === name);
    const position = ofName.indexOf(watched);
    return [
      span((thread === undefined ? '' : String(seq)).padStart(numberWidth), watched === all[index] ? INVERSE : DIM),
      [' ', writer(thread, digits), ' ', pad(dim(name), nameWidth), ' '],
      [span(value, position === ofName.length - 1 ? BOLD : ''), difference(watched, ofName[position - 1])],
    ];
  });
  const valueWidth = Math.max(0, ...values.map(widthOf)) + 1;
  const rows = shown.map((watched, y) => [
    pad(values[y], Math.min(valueWidth, room.width)),
    place(watched, scene, room.width - valueWidth),
  ]);
  const onMouse = (event: MouseEvent) => {
    if (event.kind === 'click') return goToWatched(session, shown[event.y]);
    session.focusOn('watches');
    session.watchRow.move(event.by);
  };
  const empty = session.source.live ? 'Nothing is watched. Try  :watch VARIABLE' : 'Nothing has been watched so far.';
  return (
    <Panel
      title="Watched"
      subject={dim('switch, thread')}
      note={isFocused ? scrolled.position || dim('w closes') : dim('w selects')}
      rows={rows.length > 0 ? rows : placeholder(empty, room)}
      onMouse={onMouse}
      {...size}
    />
  );
}
