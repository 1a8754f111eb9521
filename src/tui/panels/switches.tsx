import type { ReactNode } from 'react';
import type { ThreadId } from '../../trace/events.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import type { MouseEvent } from '../session/input.js';
import { dim, REASON_WORDS, threadId } from '../text/describe.js';
import { type Content, pad, span } from '../text/line.js';
import { last } from '../text/table.js';
import { BOLD, DIM } from '../text/theme.js';
import { clock } from '../text/units.js';
import { idWidth } from './threads.js';

export const writer = (id: ThreadId | undefined, digits: number): Content =>
  pad(id !== undefined && threadId(id), digits, 'right');

export function Switches(size: Size): ReactNode {
  const { state, session } = useScene();
  const room = useRoom(size);
  const digits = idWidth(state.switches.flatMap((event) => [event.from, event.to]));
  const numberWidth = Math.max(4, String(state.seq).length);
  const timeWidth = Math.max(8, clock(state.t).length);
  const hasTime = room.width >= numberWidth + timeWidth + 2 * digits + 15;
  const shown = last(state.switches, room.height);
  const onMouse = (event: MouseEvent) => {
    const seq = event.kind === 'wheel' ? state.seq + event.by : shown[event.y]?.seq;
    if (seq !== undefined && seq <= session.source.history.latest.seq) session.player.goTo(seq);
  };
  const rows = shown.map(({ seq, t, from, to, reason }) => [
    span(String(seq).padStart(numberWidth), seq === state.seq ? BOLD : DIM),
    hasTime && dim(clock(t).padStart(timeWidth + 1)),
    ' ',
    writer(from, digits),
    dim(' → '),
    pad(threadId(to), digits + 1),
    span(REASON_WORDS[reason].short, REASON_WORDS[reason].style),
  ]);
  return (
    <Panel
      title="Switches"
      rows={rows.length > 0 ? rows : placeholder('None so far.', room)}
      onMouse={onMouse}
      {...size}
    />
  );
}
