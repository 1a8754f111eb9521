import type { ReactNode } from 'react';
import type { Context, SwitchEvent, ThreadId } from '../../trace/events.js';
import { Pages } from '../components/pages.js';
import { frameRows, Panel, placeholder, useRoom } from '../components/panel.js';
import { Rows } from '../components/rows.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { across, down, type Pane, pane } from '../components/split.js';
import { FPU_ROWS, Xmm } from '../panels/fpu.js';
import { atLatestSwitch } from '../panels/latest-switch.js';
import { REGISTER_ROWS, RegisterList } from '../panels/registers.js';
import { Switches } from '../panels/switches.js';
import { Timeline } from '../panels/timeline.js';
import { Watches } from '../panels/watches.js';
import { dim, threadId } from '../text/describe.js';
import type { Content } from '../text/line.js';
import { describeSwitch } from '../text/switch-sentence.js';
import { Walk } from './walk.js';

function howToSeeMore({ session: { player, source }, history, state }: Scene): string {
  if (history.header.exact || state.runtime?.kind === 'other') {
    return 'No ucontext was read: that takes exact mode, and a switch made by returning from the signal handler.';
  }
  const missing = 'What the handler wrote was not read at this switch.';
  if (!source.live) return `${missing} Record with --exact to keep it.`;
  if (!player.guestAlive) return `${missing} Run with --exact to keep it.`;
  return `${missing} ${player.atPresent ? 'Press' : 'Press End, then'} n or - to read it at the next.`;
}

function sides(event: SwitchEvent, scene: Scene): { registers: Pane; xmm?: Pane } {
  const { pass, from, to } = event;
  const { threads } = scene.state;
  const subject = (id: ThreadId): Content => [dim('· thread '), threadId(id), ' ', threads.get(id)?.name];
  const left = pane(RegisterList, {
    title: 'Interrupted',
    subject: subject(from),
    values: pass?.interrupted.regs ?? threads.get(from)?.regs,
    missing: 'The thread is gone, and its registers with it.',
  });
  const right = pane(RegisterList, {
    title: pass ? 'Resumed' : 'Last seen',
    subject: subject(to),
    values: pass?.resumed.regs ?? threads.get(to)?.regs,
    before: pass?.interrupted.regs,
    marked: 'rewritten in the ucontext',
    missing: 'It has not been seen to run before.',
  });
  const registers = across(left, right);
  if (!pass) return { registers };
  const floats = ({ fpu }: Context, id: ThreadId, before?: Context): Pane =>
    pane(Xmm, { subject: subject(id), fpu: fpu ? { value: fpu } : { unavailable: 'Not read.' }, before: before?.fpu });
  return { registers, xmm: across(floats(pass.interrupted, from), floats(pass.resumed, to, pass.interrupted)) };
}

export function SwitchView(size: Size): ReactNode {
  const live = useScene();
  const room = useRoom(size);
  const { session, compact } = live;
  const walk = session.player.status?.walk;
  if (walk) return <Walk walk={walk} {...size} />;
  const event = live.state.switches.at(-1);
  if (!event)
    return <Panel title="Switch" rows={placeholder('No switch so far. n goes to the first.', room)} {...size} />;

  const scene = atLatestSwitch(live);
  const { registers, xmm } = sides(event, scene);
  const headlineRows = size.width < 160 ? 2 : 1;
  const registerRows = REGISTER_ROWS + frameRows(compact);
  const xmmRows = FPU_ROWS + frameRows(compact);
  const hint = event.pass
    ? []
    : placeholder(howToSeeMore(scene), { ...size, width: size.width - 2 }).map((row) => [' ', row]);
  const spare = size.height - headlineRows - registerRows - hint.length;
  const context = across(pane(Timeline), [pane(scene.state.watches.length > 0 ? Watches : Switches), 38]);
  const together = spare >= xmmRows + 6;
  const main = down(
    hint.length > 0 && [pane(Rows, { rows: hint }), hint.length],
    spare < 5 ? registers : down([registers, registerRows], together && xmm && [xmm, xmmRows], context),
  );
  const pages: Record<string, Pane> = xmm && !together ? { registers: main, xmm } : { main };
  return <Pages headline={describeSwitch(event, scene)} headlineRows={headlineRows} pages={pages} {...size} />;
}
