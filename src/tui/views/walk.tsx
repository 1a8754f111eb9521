import type { ReactNode } from 'react';
import type { HandlerWalk } from '../../trace/live.js';
import { fileAndLine } from '../../trace/names.js';
import { Pages } from '../components/pages.js';
import { frameRows, Panel, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import { across, down, type Pane, pane } from '../components/split.js';
import { Disassembly, SourceCode } from '../panels/code.js';
import { changeMark, REGISTER_ROWS, RegisterList } from '../panels/registers.js';
import { explainField } from '../panels/tcb.js';
import { dim, threadId } from '../text/describe.js';
import { type Content, join, pad, span, widthOf } from '../text/line.js';
import { flow } from '../text/table.js';
import { BOLD, CHANGED, NAME } from '../text/theme.js';

function WalkedTcb({ tcb, ...size }: Size & { tcb: HandlerWalk['tcbs'][number] }): ReactNode {
  const scene = useScene();
  const room = useRoom(size);
  const nameWidth = Math.min(14, Math.max(0, ...tcb.fields.map(({ name }) => widthOf(name))));
  const list = (fields: typeof tcb.fields): ReturnType<typeof flow> => {
    const items = fields.map(({ name, value, changed }): Content => {
      const crowded = fields.length > room.height && value.startsWith('0x');
      const shown = [span(value, changed ? CHANGED : ''), !crowded && explainField(name, value, scene)];
      return [changeMark(changed), join([pad(dim(name), nameWidth), ...shown], ' ')];
    });
    return flow(items, room, nameWidth + 17);
  };
  const all = list(tcb.fields);
  const { rows, hidden } = all.hidden > 0 ? list(tcb.fields.toSorted((a, b) => +b.changed - +a.changed)) : all;
  const subject = [dim('of '), threadId(tcb.thread)];
  return <Panel title="TCB" subject={subject} note={hidden > 0 && dim(`+${hidden}`)} rows={rows} {...size} />;
}

function headline({ place, current }: HandlerWalk): Content {
  const moved = current.now !== current.before;
  const source = fileAndLine(place);
  return [
    [
      span(current.name, BOLD),
      ' = ',
      span(current.now, moved ? CHANGED : BOLD),
      moved && dim(` (was ${current.before})`),
    ],
    [dim(' · '), 'in the handler, at ', span(place.function ?? place.address, NAME), source && dim(` ${source}`)],
  ];
}

/** The Switch view while the user walks through the signal handler. */
export function Walk({ walk, ...size }: Size & { walk: HandlerWalk }): ReactNode {
  const { compact } = useScene();
  const { source, disassembly, gregs, interrupted } = walk;
  const code = down([pane(SourceCode, { source }), 0.64], pane(Disassembly, { disassembly }));
  const registers = pane(RegisterList, {
    title: 'ucontext gregs',
    values: gregs,
    before: interrupted,
    marked: 'rewritten',
    missing: '',
  });
  const tcbs = walk.tcbs.map((tcb) => pane(WalkedTcb, { tcb }));
  // The second panel has its place from the start, so that nothing moves at the very moment of the switch.
  const waiting = [dim(`Shown once ${walk.current.name} names one.`)];
  if (tcbs.length === 1) tcbs.push(pane(Panel, { title: 'TCB', subject: dim('of the next thread'), rows: waiting }));
  const registerRows = REGISTER_ROWS + frameRows(compact);
  const side = size.width < 100 ? 34 : 40;
  const pages: Record<string, Pane> =
    size.width >= 116 && size.height >= registerRows + 10
      ? { all: down([across(code, [registers, side]), Math.max(registerRows, size.height - 15)], across(...tcbs)) }
      : { gregs: across(code, [registers, side]), TCBs: across(code, [down(...tcbs), side]) };
  return <Pages headline={headline(walk)} headlineRows={1} pages={pages} {...size} />;
}
