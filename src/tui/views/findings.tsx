import type { ReactNode } from 'react';
import type { CheckResult, Finding } from '../../check/finding.js';
import { frameRows, Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { down, pane } from '../components/split.js';
import { useScroll } from '../components/use-scroll.js';
import type { MouseEvent } from '../session/input.js';
import { dim, threadId } from '../text/describe.js';
import { type Content, pad, span, wrap } from '../text/line.js';
import { type Column, clamp, table } from '../text/table.js';
import { BAD, BOLD, GOOD, INVERSE, mix, WARNING } from '../text/theme.js';

const LABEL_WIDTH = 14;

function labelled(label: Content, text: Content, room: Size): Content[] {
  return wrap(text, room.width - LABEL_WIDTH).map((row, index) => [pad(index === 0 && label, LABEL_WIDTH), row]);
}

function columns(selected: Finding | undefined): Column<Finding>[] {
  return [
    {
      heading: ' rule',
      width: 20,
      cell: (row, width) => span(` ${row.rule}`.padEnd(width), mix(BOLD, BAD, row === selected ? INVERSE : '')),
    },
    { heading: 'thread', width: 6, align: 'right', cell: (row) => row.thread !== null && threadId(row.thread) },
    { heading: 'switch', width: 7, align: 'right', cell: (row) => String(row.switch) },
    { heading: 'count', width: 6, from: 44, align: 'right', cell: (row) => String(row.count) },
    { heading: '', width: 10, from: 56, grow: 1, cell: (row) => [' ', dim(row.evidence)] },
  ];
}

function List({ result, ...size }: Size & { result: CheckResult }): ReactNode {
  const { session } = useScene();
  const room = useRoom(size);
  const { findings, passed } = result;
  const index = session.findingRow.within(findings.length);
  const { shown, top, position } = useScroll(findings, index, room.height - 1);
  const clean = [span('✓ ', mix(BOLD, GOOD)), `Nothing found by the ${passed.length} rules that had evidence.`];
  const rows = findings.length > 0 ? table(columns(findings[index]), shown, room.width) : [clean];
  const onMouse = (event: MouseEvent) => {
    if (event.kind === 'wheel') session.findingRow.move(event.by);
    else if (shown[event.y - 1]) session.findingRow.moveTo(top + event.y - 1);
  };
  return <Panel title="Findings" note={position} rows={rows} onMouse={onMouse} {...size} />;
}

function detailRows({ evidence, cure, source }: Finding, room: Size): Content[] {
  return [
    ...labelled(dim('evidence'), evidence, room),
    ...(source ? labelled(dim('source'), [dim(`${source.file}:${source.line}  `), source.text], room) : []),
    ...labelled(dim('likely cure'), span(cure, BOLD), room),
  ];
}

function ruleRows(
  { passed, notApplied, advice, stalled }: CheckResult,
  { history, session }: Scene,
  room: Size,
): Content[] {
  const reasons = [...new Set(notApplied.map(({ reason }) => reason))];
  const rulesFor = (reason: string): string[] =>
    notApplied.flatMap((entry) => (entry.reason === reason ? entry.rule : []));
  return [
    ...(stalled ? labelled(span('! stalled', WARNING), stalled, room) : []),
    ...advice.flatMap(({ message }) => labelled(span('! advice', WARNING), message, room)),
    ...(passed.length > 0 ? labelled(span('✓ passed', GOOD), passed.join(', '), room) : []),
    ...reasons.flatMap((reason) =>
      labelled(span('? not applied', WARNING), [rulesFor(reason).join(', '), dim(`: ${reason}`)], room),
    ),
    ...(notApplied.length > 0 && session.player.guestAlive && !history.header.exact
      ? labelled(undefined, 'For more evidence, press - for slow motion, or run with --exact.', room)
      : []),
    ...history.latest.notes.flatMap(({ level, text }) => labelled(dim(`  ${level}`), text, room)),
  ];
}

export function FindingsView(size: Size): ReactNode {
  const scene = useScene();
  const { session, compact } = scene;
  const room = useRoom(size);
  const { result, progress } = session.checks;
  if (!result) return <Panel title="Findings" rows={placeholder(progress, room)} {...size} />;

  const frame = frameRows(compact);
  const finding = session.selectedFinding;
  const detail = finding && detailRows(finding, room);
  const listRows = clamp(result.findings.length + 1 + frame, 2, Math.floor(size.height * 0.4));
  const note = finding && dim(`Enter shows switch ${finding.switch}`);
  return down(
    [pane(List, { result }), listRows],
    detail && [pane(Panel, { title: finding.rule, note, rows: detail }), Math.max(4, detail.length) + frame],
    pane(Panel, { title: 'Rules', rows: ruleRows(result, scene, room) }),
  )(size);
}
