import type { Activity } from './model.js';
import type { ActivityChange, TraceThread } from './trace.js';
import { shortened } from './words.js';

const BEFORE = 8;
const AFTER = 3;
const MOST_LANES = 14;
const GLYPHS: Record<Activity, string> = {
  running: '█',
  ready: '·',
  sleeping: 'z',
  waiting: '░',
  exited: 'x',
  absent: ' ',
};

/** A column for each switch near `seq`, showing what every thread did just after it. */
export function timelineAround(changes: readonly ActivityChange[], seq: number, focus?: TraceThread): string {
  const now = new Map<TraceThread, Activity>();
  const columns = new Map<number, Map<TraceThread, Activity>>();
  for (const change of changes) {
    if (change.seq > seq + AFTER) break;
    if (change.activity === 'absent') now.delete(change.thread);
    else now.set(change.thread, change.activity);
    const opensColumn = change.activity === 'running' && change.seq >= seq - BEFORE && !columns.has(change.seq);
    if (opensColumn) columns.set(change.seq, new Map(now));
  }
  const everyone = [...columns.values()].flatMap((column) => [...column]);
  const doing = (...activities: Activity[]) =>
    everyone.filter(([, activity]) => activities.includes(activity)).map(([thread]) => thread);
  const ranked = new Set([...(focus ? [focus] : []), ...doing('running'), ...doing('ready', 'sleeping', 'waiting')]);
  const threads = [...ranked].slice(0, MOST_LANES).sort((a, b) => a.id - b.id || a.life - b.life);

  const width = Math.max(3, String(seq + AFTER).length);
  const rows: [string, (column: number) => string][] = [
    ['switch', (column) => String(column)],
    ...threads.map((thread): (typeof rows)[number] => [
      `${thread.id} ${shortened(thread.name, 20)}`,
      (column) => GLYPHS[columns.get(column)?.get(thread) ?? 'absent'].repeat(width),
    ]),
    ['', (column) => (column === seq ? '^'.repeat(width) : '')],
  ];
  const labelWidth = Math.max(...rows.map(([label]) => label.length));
  const lines = rows.map(([label, cell]) => {
    const cells = [...columns.keys()].map((column) => cell(column).padEnd(width));
    return `  ${label.padEnd(labelWidth)}  ${cells.join(' ')}`.trimEnd();
  });
  const legend = Object.entries(GLYPHS).filter(([activity]) => doing(activity as Activity).length > 0);
  return [...lines, `  ${legend.map(([activity, glyph]) => `${glyph} ${activity}`).join('   ')}`].join('\n');
}
