import { type ReactNode, useEffect, useState } from 'react';
import { messageOf } from '../../errors.js';
import type { ThreadId } from '../../trace/events.js';
import type { RunStats } from '../../trace/stats.js';
import type { drawBars, Picture } from '../charts.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { useSummary } from '../components/use-summary.js';
import { dim } from '../text/describe.js';
import { blank, type Content, fromCells, join, type Line, span } from '../text/line.js';
import { ACCENT, background, FRAME, HAS_COLOUR, mix, type Style, threadStyle } from '../text/theme.js';
import { duration } from '../text/units.js';
import { timeAxis } from './timeline.js';

type Draw = typeof drawBars;

/** The rows of a chart, or the reason why there are none. */
function useChart(size: Size, stats: RunStats, make: (draw: Draw, room: Size) => Content[]): Content[] {
  const { history } = useScene();
  const room = useRoom(size);
  const [library, setLibrary] = useState<{ drawBars: Draw } | string>('Drawing…');
  useEffect(() => {
    import('../charts.js').then(setLibrary, (error) => setLibrary(`No chart: ${messageOf(error)}`));
  }, []);
  const key = `${typeof library === 'string' && library} ${room.width} ${room.height} ${stats.durationUs}`;
  return useSummary(() => {
    if (typeof library === 'string') return placeholder(library, room);
    if (history.latest.seq === 0) return placeholder('No switch so far.', room);
    return room.height < 3 || room.width < 16 ? [] : make(library.drawBars, room);
  }, key);
}

function withScale(rows: Line[], top: string, bottom: string): Content[] {
  const width = Math.max(top.length, bottom.length);
  return rows.map((row, y) => {
    const label = y === 0 ? top : y === rows.length - 1 ? bottom : '';
    return [dim(`${label.padStart(width)} ${label ? '┤' : '│'}`), row];
  });
}

const PATTERNS = '█▒▓░#+=:';
const SCALE_WIDTH = '100% ┤'.length;
/** A column of the chart spans several slices, or it would show only who ran and not a share. */
const SLICES_A_COLUMN = 8;

interface Series {
  label: string;
  style: Style;
  ids: ThreadId[];
}

/** The busiest threads each get their colour, unless a busier one has the same, and all others share one. */
function seriesOf(stats: RunStats): Series[] {
  const runUs = new Map<ThreadId, number>();
  for (const thread of stats.threads) runUs.set(thread.id, (runUs.get(thread.id) ?? 0) + thread.runUs);
  const ids = [...runUs].sort((a, b) => b[1] - a[1]).map(([id]) => id);
  const own: ThreadId[] = [];
  const others: ThreadId[] = [];
  for (const id of ids) {
    const colourTaken = HAS_COLOUR && own.some((busier) => threadStyle(busier) === threadStyle(id));
    (own.length < PATTERNS.length - 1 && !colourTaken ? own : others).push(id);
  }
  const series = own.sort((a, b) => a - b).map((id) => ({ label: String(id), style: threadStyle(id), ids: [id] }));
  return others.length > 0 ? [...series, { label: 'others', style: FRAME, ids: others }] : series;
}

/** With colour, a cell holds two dots, one above the other. Without, a pattern tells the series apart. */
function stackedRows(picture: Picture, series: Series[]): Line[] {
  if (!HAS_COLOUR) return picture.map((row) => fromCells(row.map((dot) => [PATTERNS[dot] ?? ' ', ''])));
  return Array.from({ length: picture.length / 2 }, (_, y) =>
    fromCells(
      (picture[2 * y + 1] ?? []).map((dot, x) => {
        const [upper, lower] = [series[picture[2 * y]?.[x] ?? -1], series[dot]];
        if (!lower) return [' ', ''];
        return upper === lower ? ['█', lower.style] : ['▄', mix(lower.style, background(upper?.style ?? ''))];
      }),
    ),
  );
}

function shareRows(draw: Draw, room: Size, { history }: Scene, series: Series[]): Content[] {
  const { t, seq } = history.latest;
  const width = room.width - SCALE_WIDTH;
  const barWidth = Math.min(width, Math.ceil((width * SLICES_A_COLUMN) / seq));
  const count = Math.floor(width / barWidth);
  const lanes = series.map(({ ids }) => history.lanes(ids, 0, t + 1, count));
  const bars = Array.from({ length: count }, (_, x) =>
    lanes.map((group) => group.reduce((sum, lane) => sum + (lane[x]?.ran ?? 0), 0)),
  );
  const picture = draw(bars, { width, height: (room.height - 1) * (HAS_COLOUR ? 2 : 1) }, { barWidth, gap: 0 });
  const columns = count * barWidth;
  const axis = timeAxis({ fromUs: 0, columnUs: (t + 1) / columns }, columns);
  return [...withScale(stackedRows(picture, series), '100%', '0%'), [blank(SCALE_WIDTH), axis]];
}

export function ShareChart({ stats, ...size }: Size & { stats: RunStats }): ReactNode {
  const scene = useScene();
  const series = seriesOf(stats);
  const rows = useChart(size, stats, (draw, room) => shareRows(draw, room, scene, series));
  const key = series.map(({ label, style }, index) => span(`${HAS_COLOUR ? '■' : PATTERNS[index]}${label}`, style));
  return <Panel title="CPU share" legend={join(key, ' ')} rows={rows} {...size} />;
}

const EIGHTHS = ' ▁▂▃▄▅▆▇█';

/** Joins neighbouring buckets until there are at most `most`. */
function coarser(buckets: RunStats['sliceLengths'], most: number): { fromUs: number; count: number }[] {
  const each = Math.ceil(buckets.length / most);
  return Array.from({ length: Math.ceil(buckets.length / each) }, (_, index) => {
    const group = buckets.slice(index * each, (index + 1) * each);
    return { fromUs: group[0]?.fromUs ?? 0, count: group.reduce((sum, bucket) => sum + bucket.count, 0) };
  });
}

function histogramRows(draw: Draw, room: Size, stats: RunStats): Content[] {
  if (stats.sliceLengths.length === 0) return [];
  const scaleWidth = String(stats.switches + 1).length;
  const width = room.width - scaleWidth - 2;
  const buckets = coarser(stats.sliceLengths, width);
  const pitch = Math.min(8, Math.floor(width / buckets.length));
  const gap = pitch > 1 ? 1 : 0;
  const height = (room.height - 1) * 8;
  const most = Math.max(...buckets.map((bucket) => bucket.count));
  // A rare length still gets a dot.
  const bars = buckets.map(({ count }) => [count && Math.max(count / most, 1 / height)]);
  const picture = draw(bars, { width, height }, { barWidth: pitch - gap, gap });
  const rows = Array.from({ length: room.height - 1 }, (_, y) => {
    const dots = picture.slice(8 * y, 8 * y + 8);
    const filled = (x: number): number => dots.filter((row) => row[x] === 0).length;
    return fromCells(Array.from({ length: width }, (_, x) => [EIGHTHS[filled(x)] ?? ' ', ACCENT]));
  });
  let labels = '';
  buckets.forEach(({ fromUs }, index) => {
    const label = `╵${duration(fromUs).replace(' ', '')} `;
    const x = index * pitch;
    if (x >= labels.length && x + label.length <= width + 1) labels = labels.padEnd(x) + label;
  });
  return [...withScale(rows, String(most).padStart(scaleWidth), '0'), [blank(scaleWidth + 2), dim(labels.trimEnd())]];
}

export function SliceHistogram({ stats, ...size }: Size & { stats: RunStats }): ReactNode {
  const rows = useChart(size, stats, (draw, room) => histogramRows(draw, room, stats));
  return <Panel title="Slice lengths" rows={rows} {...size} />;
}
