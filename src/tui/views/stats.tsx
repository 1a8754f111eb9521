import type { ReactNode } from 'react';
import type { RunStats, ThreadStats } from '../../trace/stats.js';
import { shortSlicesSentence, timeSpan } from '../../trace/words.js';
import { frameRows, Panel, placeholder, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import { across, down, pane } from '../components/split.js';
import { useScroll } from '../components/use-scroll.js';
import { useSummary } from '../components/use-summary.js';
import { ShareChart, SliceHistogram } from '../panels/charts.js';
import { idWidth, meter } from '../panels/threads.js';
import type { MouseEvent } from '../session/input.js';
import { dim } from '../text/describe.js';
import { type Content, join, span } from '../text/line.js';
import { type Column, clamp, table } from '../text/table.js';
import { BOLD, INVERSE, mix, threadStyle } from '../text/theme.js';
import { percent } from '../text/units.js';

function columns(digits: number, selected: ThreadStats | undefined): Column<ThreadStats>[] {
  const figure = (
    heading: string,
    width: number,
    cell: (row: ThreadStats) => string,
    from = 0,
  ): Column<ThreadStats> => ({
    heading,
    width,
    from,
    cell,
    grow: 1,
    align: 'right',
  });
  const wait = (which: 'median' | 'p99' | 'max') => (row: ThreadStats) =>
    row.waitUs ? timeSpan(row.waitUs[which]) : '-';
  return [
    {
      heading: 'id'.padStart(digits + 1),
      width: digits + 2,
      cell: (row) =>
        span(` ${String(row.id).padStart(digits)} `, mix(BOLD, threadStyle(row.id), row === selected ? INVERSE : '')),
    },
    { heading: 'function', width: 11, grow: 3, cell: (row) => row.name },
    figure('ran', 7, (row) => timeSpan(row.runUs)),
    figure('cpu', 4, (row) => percent(row.cpuShare)),
    { heading: '', width: 10, from: 100, cell: (row, width) => meter(row.cpuShare, width, threadStyle(row.id)) },
    figure('slices', 6, (row) => String(row.slices)),
    figure('forced', 6, (row) => String(row.forced), 54),
    figure('volunt.', 7, (row) => String(row.voluntary), 54),
    figure('wait', 7, wait('median'), 62),
    figure('p99', 7, wait('p99'), 70),
    figure('max', 7, wait('max'), 78),
  ];
}

function totals(stats: RunStats): Content {
  const bold = (text: string | number): Content => span(String(text), BOLD);
  return join(
    [
      [bold(stats.switches), ' switches in ', bold(timeSpan(stats.durationUs))],
      [bold(Math.round(stats.switchesPerSecond)), '/s'],
      ['idle ', bold(percent(stats.idleUs / (stats.durationUs || 1)))],
      stats.contendedFairness !== null && ['fairness ', bold(stats.contendedFairness.toFixed(3))],
      stats.others && dim(`${stats.others.count} short-lived threads have no row`),
    ],
    dim('  ·  '),
  );
}

function Figures({ stats, remark, ...size }: Size & { stats: RunStats; remark: Content[] }): ReactNode {
  const { session } = useScene();
  const room = useRoom(size);
  const index = session.statsRow.within(stats.threads.length);
  const { shown, position } = useScroll(stats.threads, index, room.height - 2 - remark.length);
  const digits = idWidth(stats.threads.map((thread) => thread.id));
  const rows = [
    totals(stats),
    ...remark,
    ...table(columns(digits, position ? stats.threads[index] : undefined), shown, room.width),
  ];
  const onMouse = (event: MouseEvent) => event.kind === 'wheel' && session.statsRow.move(event.by);
  const legend = dim(
    `${room.width >= 100 ? 'fairness: 1 if each thread gets its share while it is ready · ' : ''}wait: from ready to running, the median`,
  );
  return <Panel title="The whole run" note={position} legend={legend} rows={rows} onMouse={onMouse} {...size} />;
}

export function StatsView(size: Size): ReactNode {
  const { history, compact } = useScene();
  const stats = useSummary(() => history.stats());
  const room = useRoom(size);
  const sentence = shortSlicesSentence(history.header, history.latest.runtime?.quantumUs, stats.wholeSliceUs);
  const remark = sentence ? placeholder(sentence, room) : [];
  const tableRows =
    remark.length + clamp(stats.threads.length + 2 + frameRows(compact), 5, Math.floor(size.height / 2));
  return down(
    [pane(Figures, { stats, remark }), tableRows],
    across([pane(ShareChart, { stats }), 0.58], pane(SliceHistogram, { stats })),
  )(size);
}
