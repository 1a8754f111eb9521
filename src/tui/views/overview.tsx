import { type ReactNode, useRef } from 'react';
import { frameRows } from '../components/panel.js';
import { type Size, useScene } from '../components/scene.js';
import { across, down, pane } from '../components/split.js';
import { LatestSwitch } from '../panels/latest-switch.js';
import { Output } from '../panels/output.js';
import { REGISTER_ROWS, Registers } from '../panels/registers.js';
import { Switches } from '../panels/switches.js';
import { Tcb } from '../panels/tcb.js';
import { Threads } from '../panels/threads.js';
import { Timeline, WholeRun } from '../panels/timeline.js';
import { Watches } from '../panels/watches.js';
import { clamp } from '../text/table.js';

const FEWEST_LOG_ROWS = 7;

export function Overview(size: Size): ReactNode {
  const { state, history, session, compact } = useScene();
  // Panels grow with the number of threads and never shrink, so they stand still while threads come and go.
  const mostThreads = useRef(4);
  mostThreads.current = Math.max(mostThreads.current, state.threads.size, history.latest.threads.size);
  const frame = frameRows(compact);
  const listRows = (share: number): number =>
    clamp(mostThreads.current + 1 + frame, 3, Math.floor(size.height * share));
  const watching = state.watches.length > 0;
  const [threads, timeline, registers, switches, output, watches, tcb] = [
    pane(Threads),
    pane(Timeline),
    pane(Registers),
    pane(Switches),
    pane(Output),
    pane(Watches),
    pane(Tcb, {}),
  ];

  if (session.focus === 'output') return output(size);
  if (session.focus === 'watches') return watches(size);
  if (size.height < 13) return down([threads, listRows(0.6)], timeline)(size);
  if (size.width < 70) return down([threads, listRows(0.38)], [timeline, listRows(0.34)], output)(size);
  if (size.width < 116) {
    const side = clamp(Math.floor(size.width * 0.42), 10, 40);
    return down(
      [threads, listRows(0.42)],
      [across(timeline, [registers, side]), Math.max(listRows(0.38), Math.floor(size.height * 0.33))],
      across(output, [watching ? watches : switches, side]),
    )(size);
  }
  const logs = across([switches, size.width < 140 ? 30 : 40], watching ? down(watches, output) : output);
  const hasTcb = size.height >= REGISTER_ROWS + 2 * frame + 3;
  const lanes = listRows(0.38);
  const sentenceRows = 2 + frame;
  const spare = size.height - 2 * lanes - FEWEST_LOG_ROWS;
  const left = down(
    [threads, lanes],
    [timeline, lanes],
    spare >= sentenceRows + lanes && [pane(WholeRun), lanes],
    spare >= sentenceRows && [pane(LatestSwitch), sentenceRows],
    logs,
  );
  return across(left, [
    hasTcb ? down([registers, REGISTER_ROWS + frame], tcb) : registers,
    clamp(Math.floor(size.width * 0.28), 40, 56),
  ])(size);
}
