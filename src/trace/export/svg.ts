// A Gantt chart as wide as a 16:9 slide, and no higher.
import { UserError } from '../../errors.js';
import { roundStep } from '../distribution.js';
import type { Activity } from '../model.js';
import { plural, share, shortened, timeSpan, timeUnit, waitLabel } from '../words.js';
import type { ExporterFactory } from './exporter.js';
import { type Gantt, GanttCollector, type Lane, type Span } from './gantt.js';
import {
  activityShape,
  type Box,
  band,
  coordinate,
  element,
  escaped,
  exitMark,
  FAINT,
  INK,
  label,
  MUTED,
  textWidth,
  voluntaryMark,
} from './svg-shapes.js';

const WIDTH = 1280;
const MARGIN = 36;
const TOP = 104;
const RIGHT = WIDTH - MARGIN - 84;
const LANES_HEIGHT = 510;
const FOOTER = 106;
const SUMMARY = { height: 32, length: 140, colour: '#b3261e' };
const NAME_LENGTH = 22;
/** Beyond this, connecting lines and marks would hide the slices. */
const MOST_MARKED_SLICES = 160;
const COLOURS = ['#2f6db5', '#d9622b', '#2a9169', '#9a56b0', '#1f9bb5', '#c9467a', '#7a8a24', '#5b5fc7'];

function roundedPeak(lanes: Lane[]): number {
  const peak = Math.max(0, ...lanes.flatMap(({ cells = [] }) => cells.map((cell) => cell.ran)));
  return Math.min(1, roundStep(peak * 1000) / 1000);
}

class Chart {
  private readonly laneHeight: number;
  private readonly fontSize: number;
  private readonly idRight: number;
  private readonly left: number;
  private readonly bottom: number;
  private readonly marked: boolean;
  /** When shares of the CPU are drawn, the one that fills a thread's lane, and the lane of all others. */
  private readonly full: { own: number; others: number };
  /** What the legend has to explain. */
  private readonly used = new Set<Activity | 'voluntary'>();

  constructor(private readonly gantt: Gantt) {
    const { lanes, slices } = gantt;
    this.laneHeight = Math.min(56, LANES_HEIGHT / Math.max(1, lanes.length));
    this.fontSize = Math.min(19, Math.round(this.laneHeight * 0.6));
    const widest = (texts: string[]) => Math.max(0, ...texts.map((text) => textWidth(text, this.fontSize)));
    this.idRight = MARGIN + widest(lanes.map((lane) => String(lane.id ?? ''))) * 1.2;
    this.left = this.idRight + 28 + widest(lanes.map((lane) => shortened(lane.name, NAME_LENGTH))) * 1.1;
    this.bottom = TOP + this.laneHeight * Math.max(1, lanes.length);
    this.marked = slices.length <= MOST_MARKED_SLICES;
    this.full = { own: roundedPeak(lanes.filter((lane) => lane.id !== undefined)), others: roundedPeak(lanes) };
  }

  draw(title: string, cutShort: boolean, summary: string | undefined): string {
    const { switches, threads, fromUs, toUs, lanes } = this.gantt;
    const height = this.bottom + FOOTER + (summary ? SUMMARY.height : 0);
    const facts = `${plural(switches, 'switch', 'switches')} among ${plural(threads, 'thread')} in ${timeSpan(toUs - fromUs)}`;
    const content = [
      element('title', {}, escaped(`${title}: ${facts}`)),
      element('rect', { width: WIDTH, height, fill: '#fff' }),
      label(MARGIN, 40, 28, title, { 'font-weight': 'bold' }),
      label(MARGIN, 73, 18, cutShort ? `${facts} (the trace is cut short)` : facts, { fill: MUTED }),
      label(WIDTH - MARGIN, TOP - 12, 15, 'CPU', { fill: MUTED, 'text-anchor': 'end' }),
      this.axis(),
      this.marked ? this.connectors() : '',
      ...lanes.map((lane, index) => element('g', {}, `\n${this.lane(lane, index)}`)),
      this.legend(),
      summary
        ? label(MARGIN, height - SUMMARY.height, 17, shortened(summary, SUMMARY.length), { fill: SUMMARY.colour })
        : '',
    ];
    const frame = { width: WIDTH, height, viewBox: `0 0 ${WIDTH} ${coordinate(height)}` };
    const font = "'Helvetica Neue', Helvetica, Arial, sans-serif";
    return element(
      'svg',
      { xmlns: 'http://www.w3.org/2000/svg', ...frame, 'font-family': font },
      `\n${content.join('')}`,
    );
  }

  private x(us: number): number {
    const { fromUs, toUs } = this.gantt;
    return this.left + ((us - fromUs) / Math.max(1, toUs - fromUs)) * (RIGHT - this.left);
  }

  private y(lane: number): number {
    return TOP + (lane + 0.5) * this.laneHeight;
  }

  private axis(): string {
    const { fromUs, toUs } = this.gantt;
    const step = roundStep((toUs - fromUs) / 10);
    const unit = timeUnit(toUs);
    let shapes = element('line', { x1: this.left, x2: RIGHT, y1: this.bottom + 4, y2: this.bottom + 4, stroke: MUTED });
    for (let us = Math.ceil(fromUs / step) * step; us <= toUs; us += step) {
      const x = this.x(us);
      shapes += element('line', { x1: x, x2: x, y1: TOP, y2: this.bottom + 4, stroke: FAINT });
      shapes += element('line', { x1: x, x2: x, y1: this.bottom + 4, y2: this.bottom + 10, stroke: MUTED });
      shapes += label(x, this.bottom + 25, 16, `${us / unit.us} ${unit.name}`, {
        fill: MUTED,
        'text-anchor': 'middle',
      });
    }
    return shapes;
  }

  private connectors(): string {
    const { slices, lanes } = this.gantt;
    const yOf = (slice: Span) => this.y(lanes.findIndex((lane) => lane.spans.includes(slice)));
    const lines = slices.map((slice, index) => {
      const next = slices[index + 1];
      return next?.fromUs === slice.toUs
        ? `M${coordinate(this.x(slice.toUs))} ${coordinate(yOf(slice))}V${coordinate(yOf(next))}`
        : '';
    });
    return element('path', { d: lines.join('') || 'M0 0', stroke: '#9aa5b1', 'stroke-width': 0.8, fill: 'none' });
  }

  private lane(lane: Lane, index: number): string {
    const y = this.y(index);
    const colour = lane.id === undefined ? MUTED : (COLOURS[index % COLOURS.length] ?? INK);
    const cpu = share(lane.runUs / Math.max(1, this.gantt.toUs - this.gantt.fromUs));
    const box = { left: this.left, right: RIGHT, y, height: this.laneHeight * 0.66 };
    return [
      label(this.idRight, y, this.fontSize, String(lane.id ?? ''), {
        fill: colour,
        'font-weight': 'bold',
        'text-anchor': 'end',
      }),
      label(this.idRight + 12, y, this.fontSize, shortened(lane.name, NAME_LENGTH)),
      label(WIDTH - MARGIN, y, this.fontSize, cpu, { 'text-anchor': 'end' }),
      lane.cells ? this.shares(lane, box, colour) : this.spans(lane.spans, box, colour),
    ].join('');
  }

  private spans(spans: Span[], lane: Box, colour: string): string {
    let [below, above, marks] = ['', '', ''];
    for (const { activity, fromUs, toUs, reason, wait } of spans) {
      if (activity === 'exited' || (activity !== 'running' && toUs === fromUs)) continue;
      const box = { ...lane, left: this.x(fromUs), right: this.x(toUs) };
      this.used.add(activity);
      if (activity === 'running') above += activityShape(activity, box, colour);
      else below += activityShape(activity, box, colour);
      const size = Math.min(14, lane.height * 0.58);
      const wordings = activity === 'waiting' && wait ? [waitLabel(wait), wait.object] : [];
      const words = wordings.find((text) => text && textWidth(text, size) + 8 < box.right - box.left);
      if (words) {
        below += label((box.left + box.right) / 2, box.y, size, words, { fill: '#6b4a12', 'text-anchor': 'middle' });
      }
      if (reason === 'exit') {
        marks += exitMark(box.right, box.y);
        this.used.add('exited');
      } else if (this.marked && reason && reason !== 'timer' && reason !== 'unknown') {
        marks += voluntaryMark(box.right, box.y);
        this.used.add('voluntary');
      }
    }
    return below + above + marks;
  }

  /** An outline as high as the share of the CPU, over a tint for as long as the thread lives. */
  private shares({ id, cells = [] }: Lane, lane: Box, colour: string): string {
    const height = this.laneHeight * 0.8;
    const base = lane.y + height / 2;
    const edge = (column: number) => coordinate(lane.left + ((lane.right - lane.left) * column) / cells.length);
    const alive = cells.map(
      ({ state, ran }) => id === undefined || ran > 0 || (state !== 'absent' && state !== 'exited'),
    );
    let tint = '';
    let outline = `M${edge(0)} ${coordinate(base)}`;
    cells.forEach(({ ran }, column) => {
      outline += `V${coordinate(base - (height * ran) / this.full[id === undefined ? 'others' : 'own'])}H${edge(column + 1)}`;
      if (!alive[column] || alive[column - 1]) return;
      const end = alive.indexOf(false, column);
      const box = { left: edge(column), right: edge(end < 0 ? cells.length : end), y: lane.y, height };
      tint += band(box, { fill: colour, 'fill-opacity': 0.12 });
    });
    return tint + element('path', { d: `${outline}V${coordinate(base)}z`, fill: colour });
  }

  private legend(): string {
    const y = this.bottom + 72;
    const { lanes, fromUs, toUs } = this.gantt;
    const columns = lanes[0]?.cells?.length;
    if (columns) {
      const [own, others] = [this.full.own, this.full.others].map((part) => `${coordinate(part * 100)}%`);
      const full = own === others ? own : `${own} (the last lane: ${others})`;
      const words = `Height is the share of the CPU in each ${timeSpan((toUs - fromUs) / columns)}. A full lane is ${full}.`;
      return label(this.left, y, 17, words, { fill: MUTED });
    }
    let x = this.left;
    let shapes = '';
    for (const kind of ['running', 'ready', 'sleeping', 'waiting', 'voluntary', 'exited'] as const) {
      if (!this.used.has(kind)) continue;
      const words = kind === 'voluntary' ? 'gives up the CPU' : kind === 'exited' ? 'exits' : kind;
      if (kind === 'voluntary') shapes += voluntaryMark(x + 24, y);
      else if (kind === 'exited') shapes += exitMark(x + 24, y);
      else shapes += activityShape(kind, { left: x, right: x + 30, y, height: 20 }, MUTED);
      shapes += label(x + 40, y, 17, words);
      x += 40 + textWidth(words, 17) + 24;
    }
    return shapes;
  }
}

export const svg: ExporterFactory = (trace, range, write) => {
  const collector = new GanttCollector(range, trace.model);
  return {
    apply: (event) => collector.apply(event),
    finish() {
      const gantt = collector.finish();
      if (gantt.toUs < gantt.fromUs) {
        throw new UserError(
          `the run is over after ${timeSpan(gantt.toUs)}, so there is nothing to draw`,
          'Choose an earlier --from.',
        );
      }
      write(new Chart(gantt).draw(shortened(trace.header.program, 64), trace.cutShort, trace.summary?.()));
    },
  };
};
