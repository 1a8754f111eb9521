import type { ReactNode } from 'react';
import type { ThreadId } from '../../trace/events.js';
import type { ThreadModel } from '../../trace/state.js';
import { plural } from '../../trace/words.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { useScroll } from '../components/use-scroll.js';
import type { MouseEvent } from '../session/input.js';
import { describeArgument, describePlace, describeState, dim, isRunning } from '../text/describe.js';
import { type Content, clip, join, span, widthOf } from '../text/line.js';
import { type Column, table } from '../text/table.js';
import { BAD, BOLD, FRAME, GOOD, INVERSE, mix, type Style, threadStyle, WARNING } from '../text/theme.js';
import { bytes, gauge, percent } from '../text/units.js';

/** The thread that lists keep in sight. They do not chase the running thread at full speed. */
export function focusedThread({ session, state }: Scene): ThreadId | undefined {
  return session.pinned ?? (session.player.atFullSpeed ? undefined : state.current);
}

/** A thread's id as the head of a row, `width` cells and one more on each side. */
export function idBadge(id: ThreadId, scene: Scene, width: number): Content {
  return span(
    ` ${String(id).padStart(width)} `,
    mix(BOLD, threadStyle(id), id === focusedThread(scene) ? INVERSE : ''),
  );
}

export const idWidth = (ids: ThreadId[]): number => ids.reduce((most, id) => Math.max(most, String(id).length), 2);

export function meter(share: number, width: number, style: Style): Content {
  const { bar, track } = gauge(share, width);
  return [span(bar, style), span(track, FRAME)];
}

export function stackSize({ stack }: ThreadModel): number | undefined {
  return stack?.low ? Number(stack.high) - Number(stack.low) : undefined;
}

function stackShare(thread: ThreadModel): number {
  return (thread.stackUsed ?? 0) / (stackSize(thread) || Number.POSITIVE_INFINITY);
}

const stackStyle = (thread: ThreadModel): Style => (stackShare(thread) > 0.8 ? mix(BOLD, BAD) : '');

function where(thread: ThreadModel, { names, history }: Scene, width: number): Content {
  const address = thread.at ?? thread.regs?.rip;
  if (thread.state === 'exited') return undefined;
  if (!address) return thread.slices === 0 && !history.header.attached && dim('not started');
  const full = describePlace(address, names);
  const { function: name, file, line } = names.place(address) ?? {};
  if (widthOf(full) <= width || !name || !file || line === undefined) return full;
  // The file's name gives way first: it is often the same in every row.
  const room = width - `:${line}`.length;
  return [clip(widthOf(name) + 3 <= room ? [name, dim(` ${file}`)] : name, room), dim(`:${line}`)];
}

/** A C++ name gives up its namespaces before it is cut. */
const shortName = (name: string, width: number): string => (name.length > width ? name.replace(/^(\w+::)+/, '') : name);

function columns(scene: Scene): Column<ThreadModel>[] {
  const { state } = scene;
  const digits = idWidth(scene.threads.map((thread) => thread.id));
  const share = (thread: ThreadModel): number => thread.runUs / (state.t || 1);
  return [
    {
      heading: `${'id'.padStart(digits + 2)} `,
      width: digits + 3,
      cell: (thread) => [span(isRunning(thread, state) ? '▶' : ' ', GOOD), idBadge(thread.id, scene, digits)],
    },
    {
      heading: 'function(arg)',
      width: 13,
      grow: 2,
      cell: (thread, width) => [shortName(thread.name, width), dim(describeArgument(thread, scene) ?? '')],
    },
    { heading: 'state', width: 19, grow: 2, cell: (thread) => describeState(thread, scene) },
    { heading: 'cpu', width: 4, align: 'right', cell: (thread) => percent(share(thread)) },
    { heading: '', width: 8, from: 100, cell: (thread, width) => meter(share(thread), width, threadStyle(thread.id)) },
    {
      heading: 'stack',
      width: 5,
      from: 52,
      align: 'right',
      cell: (thread) => thread.stackUsed !== undefined && span(bytes(thread.stackUsed), stackStyle(thread)),
    },
    {
      heading: '',
      width: 6,
      from: 110,
      cell: (thread, width) => stackSize(thread) !== undefined && meter(stackShare(thread), width, stackStyle(thread)),
    },
    { heading: ' at', width: 12, grow: 6, from: 64, cell: (thread, width) => [' ', where(thread, scene, width - 1)] },
  ];
}

export function Threads(size: Size): ReactNode {
  const scene = useScene();
  const { threads, state, session } = scene;
  const { listing } = session;
  const room = useRoom(size);
  const focus = focusedThread(scene);
  const index = threads.findIndex((thread) => thread.id === focus);
  const { shown, position } = useScroll(threads, index, room.height - 1);
  const empty =
    listing.filter && state.threads.size > 0 ? 'No thread fits. F changes the filter.' : 'No threads so far.';
  const rows = threads.length > 0 ? table(columns(scene), shown, room.width) : placeholder(empty, room);
  const note = position || [state.idle && dim('idle · '), dim(plural(threads.length, 'thread'))];
  const subject = join(
    [listing.filter && span(`"${listing.filter}"`, WARNING), listing.sortKey !== 'id' && dim(`by ${listing.sortKey}`)],
    ' ',
  );
  const onMouse = (event: MouseEvent) => {
    if (event.kind === 'wheel') session.moveAmongThreads(event.by);
    else if (event.y === 0) listing.sortByNext();
    else session.pinned = shown[event.y - 1]?.id ?? session.pinned;
  };
  return (
    <Panel
      title="Threads"
      subject={subject.length > 0 && subject}
      note={note}
      rows={rows}
      onMouse={onMouse}
      {...size}
    />
  );
}
