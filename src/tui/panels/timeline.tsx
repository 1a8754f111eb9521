import type { ReactNode } from 'react';
import type { ThreadId } from '../../trace/events.js';
import type { LaneCell } from '../../trace/history.js';
import { Panel, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { useScroll } from '../components/use-scroll.js';
import { useSummary } from '../components/use-summary.js';
import type { MouseEvent } from '../session/input.js';
import { roundScale, type Window, wholeWindow } from '../session/zoom.js';
import { dim } from '../text/describe.js';
import { blank, type Content, fromCells, join, type Line, span } from '../text/line.js';
import { clamp } from '../text/table.js';
import { ACCENT, BAD, BOLD, FRAME, mix, threadStyle } from '../text/theme.js';
import { clock, duration } from '../text/units.js';
import { focusedThread, idBadge, idWidth } from './threads.js';

const HEIGHTS = '▁▂▃▄▅▆▇';
const GLYPHS = { absent: ' ', exited: ' ', running: '▇', ready: '·', sleeping: '─', waiting: '░' };
const SCHEDULED_TICK = '▼';
const USUAL_QUANTUM_US = 10_000;
/** That panel grows with each frame or two, unless it has so many switches to go through that the guest would feel it. */
const WHOLE_RUN_PACE = { everyMs: 150, costs: 200 };

export const LEGEND = dim(
  `${GLYPHS.running} runs  ${GLYPHS.ready} ready  ${GLYPHS.waiting} blocked  ${GLYPHS.sleeping} asleep`,
);

/**
 * Close up, a column belongs to the thread that ran for most of it, and a slice too short to win one leaves a sliver.
 * Further out, where a column holds many slices, the height follows the square root of the thread's share, since
 * equal shares of many threads would all be the lowest block.
 */
function glyph(cells: LaneCell[], column: number, closeUp: boolean): string {
  const { state, ran } = cells[column] ?? { state: 'absent', ran: 0 };
  const overhang = cells[column - 1]?.state === 'running' || cells[column + 1]?.state === 'running';
  if (ran < 1e-9 || (closeUp && (state === 'running' || overhang))) return GLYPHS[state];
  return (
    HEIGHTS[clamp(Math.round((closeUp ? ran : Math.sqrt(ran)) * HEIGHTS.length) - 1, 0, HEIGHTS.length - 1)] ?? ' '
  );
}

/** What comes after the cursor is greyed out. */
function lane(cells: LaneCell[], id: ThreadId, cursor: number, closeUp: boolean, marks: number[]): Line {
  return fromCells(
    cells.map((_, column) => {
      if (marks.includes(column)) return [SCHEDULED_TICK, mix(BOLD, BAD)];
      const character = glyph(cells, column, closeUp);
      if (column > cursor || character === GLYPHS.sleeping) return [character, FRAME];
      return [character, threadStyle(id)];
    }),
  );
}

export function timeAxis({ fromUs, columnUs }: Window, columns: number, cursor = -1): Content {
  const stepUs = roundScale(columnUs * 14);
  const decimals = clamp(6 - Math.floor(Math.log10(stepUs)), 0, 6);
  let text = '';
  for (let t = Math.ceil(fromUs / stepUs) * stepUs; t < fromUs + columns * columnUs; t += stepUs) {
    const column = Math.floor((t - fromUs) / columnUs);
    const label = `╵${clock(t, decimals)}`;
    const clear = cursor < column || cursor >= column + label.length;
    if (clear && column + label.length <= columns) text = text.padEnd(column) + label;
  }
  if (cursor < 0) return dim(text);
  text = text.padEnd(columns);
  return [dim(text.slice(0, cursor)), span('▲', mix(BOLD, ACCENT)), dim(text.slice(cursor + 1))];
}

/** The threads of this moment, and those that ran in the window and are gone. */
function laneIds({ state, threads, session: { listing } }: Scene, fromUs: number): ThreadId[] {
  const ids = new Set(threads.map((thread) => thread.id));
  if (listing.filter) return [...ids];
  for (const event of state.switches) if (event.t >= fromUs) ids.add(event.from);
  return listing.sortKey === 'id' ? [...ids].sort((a, b) => a - b) : [...ids];
}

const quantumOf = ({ history }: Scene): number => Math.max(100, history.latest.runtime?.quantumUs ?? USUAL_QUANTUM_US);

function useMeasures(size: Size): { digits: number; columns: number; height: number } {
  const { state } = useScene();
  const { width, height } = useRoom(size);
  const digits = idWidth([...state.threads.keys(), ...state.switches.map((event) => event.from)]);
  return { digits, columns: Math.max(1, width - digits - 3), height };
}

interface LanesProps extends Size {
  title: string;
  scale: string;
  legend?: Content;
  window: Window;
  ids: ThreadId[];
  isWholeRun?: boolean;
}

function Lanes({ window, ids, scale, isWholeRun, ...panel }: LanesProps): ReactNode {
  const scene = useScene();
  const { digits, columns, height } = useMeasures(panel);
  const { fromUs, columnUs } = window;
  const cursor = clamp(Math.floor((scene.session.player.t - fromUs) / columnUs), 0, columns - 1);
  // In a low panel, one more lane is worth more than the axis.
  const hasAxis = height > Math.min(ids.length, 9);
  const focus = focusedThread(scene);
  const { shown, position } = useScroll(ids, focus === undefined ? -1 : ids.indexOf(focus), height - +hasAxis);
  const newestColumn = Math.min(columns, Math.floor((scene.history.latest.t - fromUs) / columnUs));
  const lanes = useSummary(
    () => scene.history.lanes(shown, fromUs, fromUs + columns * columnUs, columns),
    [shown, fromUs, columnUs, columns, isWholeRun || newestColumn].join(),
    isWholeRun ? WHOLE_RUN_PACE : undefined,
  );
  const marksOf = (id: ThreadId) =>
    (scene.history.latest.scheduled ?? [])
      .filter(({ thread }) => thread === id)
      .map(({ t }) => Math.floor((t - fromUs) / columnUs));
  const rows: Content[] = shown.map((id, row) => [
    ' ',
    idBadge(id, scene, digits),
    lane(lanes[row] ?? [], id, cursor, columnUs <= quantumOf(scene), marksOf(id)),
  ]);
  if (hasAxis) rows[height - 1] = [blank(digits + 3), timeAxis(window, columns, cursor)];
  const onMouse = (event: MouseEvent) => {
    const { session } = scene;
    const column = event.x - digits - 3;
    if (event.kind === 'wheel') return session.moveAmongThreads(event.by);
    if (event.y >= 0 && column >= 0) session.player.goToTime(fromUs + (column + 0.5) * columnUs);
    session.pinned = shown[event.y] ?? session.pinned;
  };
  return <Panel note={join([position, dim(scale)], dim(' · '))} rows={rows} onMouse={onMouse} {...panel} />;
}

/** With the usual quantum of 10 ms, the scale then stands still from the start. */
const FINEST_FITTED_US = 5000;

const scaleOf = ({ columnUs }: Window): string => `${duration(columnUs)} a column`;

export function Timeline(size: Size): ReactNode {
  const scene = useScene();
  const { player, zoom } = scene.session;
  const { columns } = useMeasures(size);
  const { scheduled, t: endUs } = scene.history.latest;
  // A race often plays out in a small part of one quantum, and so does a whole run with a long quantum.
  const fittingUs = Math.max((endUs + 1) / columns, scheduled ? 0 : FINEST_FITTED_US);
  const usualColumnUs = Math.min(fittingUs, quantumOf(scene) / ('factor' in player.speed ? 2.5 : 5));
  const window = zoom.window({ t: player.t, endUs, columns, usualColumnUs });
  const scale = zoom.whole ? 'whole run' : scaleOf(window);
  return (
    <Lanes
      title="Timeline"
      scale={scale}
      legend={[LEGEND, scheduled && ['  ', span(SCHEDULED_TICK, BAD), dim(" the schedule's tick")]]}
      window={window}
      ids={laneIds(scene, window.fromUs)}
      {...size}
    />
  );
}

/** The threads of this moment over all of the run. */
export function WholeRun(size: Size): ReactNode {
  const { history, threads } = useScene();
  const window = wholeWindow(history.latest.t, useMeasures(size).columns);
  return (
    <Lanes
      title="Whole run"
      scale={scaleOf(window)}
      window={window}
      ids={threads.map(({ id }) => id)}
      isWholeRun
      {...size}
    />
  );
}
