import type { ReactNode } from 'react';
import type { Inspection } from '../../trace/live.js';
import type { ThreadModel } from '../../trace/state.js';
import { plural } from '../../trace/words.js';
import { Pages } from '../components/pages.js';
import { frameRows, Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { across, down, type Pane, pane } from '../components/split.js';
import { useInspection } from '../components/use-inspection.js';
import { Backtrace } from '../panels/backtrace.js';
import { Disassembly, SourceCode, Stack } from '../panels/code.js';
import { Xmm } from '../panels/fpu.js';
import { noSelection, REGISTER_ROWS, Registers } from '../panels/registers.js';
import { Switches } from '../panels/switches.js';
import { Tcb } from '../panels/tcb.js';
import { stackSize } from '../panels/threads.js';
import { Variables } from '../panels/variables.js';
import { describeArgument, describeState, dim, threadId } from '../text/describe.js';
import { type Content, join, span } from '../text/line.js';
import { BOLD } from '../text/theme.js';
import { bytes, duration } from '../text/units.js';

function summary(thread: ThreadModel, scene: Scene): Content {
  const size = stackSize(thread);
  return join(
    [
      ['Thread ', threadId(thread.id), ' ', span(thread.name, BOLD), describeArgument(thread, scene)],
      describeState(thread, scene),
      `ran ${duration(thread.runUs)} in ${plural(thread.slices, 'slice')}`,
      thread.stackUsed !== undefined && `stack peak ${bytes(thread.stackUsed)}${size ? ` of ${bytes(size)}` : ''}`,
    ],
    dim(' · '),
  );
}

function layout(inspection: Inspection, size: Size, { compact, session }: Scene): Record<string, Pane> {
  const { source, disassembly, stack, fpu } = inspection;
  const frame = frameRows(compact);
  const code = pane(SourceCode, { source, isSelectable: true });
  const instructions = pane(Disassembly, { disassembly });
  const [frames, variables] = [pane(Backtrace, { inspection }), pane(Variables, { inspection })];
  const [registers, xmm, tcb] = [pane(Registers), pane(Xmm, { fpu }), pane(Tcb, { whole: true })];
  // The past has no stack to show.
  const words = session.source.live && session.player.atPresent ? pane(Stack, { stack }) : pane(Switches);
  const registerRows = REGISTER_ROWS + frame;
  const side = Math.min(44, Math.floor(size.width * 0.45));
  const belowRegisters = (lower: Pane): [Pane, number] => [down([registers, registerRows], lower), side];

  if (size.width >= 150 && size.height >= 44) {
    const left = down([code, 0.46], instructions, [xmm, 9]);
    return { all: across([left, 0.4], down([frames, 0.23], [variables, 0.42], words), belowRegisters(tcb)) };
  }
  if (size.width >= 116 && size.height >= registerRows + 12) {
    const left = down([code, 0.38], [variables, 0.32], across(frames, instructions));
    return { code: across(left, belowRegisters(words)), 'TCB, xmm': down(tcb, [xmm, 9 + frame]) };
  }
  const first =
    size.width < 70 ? down(code, frames, variables) : down(across(code, [frames, side - 4]), [variables, 0.42]);
  return {
    code: first,
    asm: across(instructions, [words, side]),
    registers: across(tcb, [registers, side]),
    TCB: tcb,
    xmm,
  };
}

function ThreadDetails({ thread, ...size }: Size & { thread: ThreadModel }): ReactNode {
  const scene = useScene();
  const pages = layout(useInspection(thread), size, scene);
  return <Pages headline={summary(thread, scene)} headlineRows={size.width < 116 ? 2 : 1} pages={pages} {...size} />;
}

export function ThreadView(size: Size): ReactNode {
  const scene = useScene();
  const room = useRoom(size);
  if (scene.selected) return <ThreadDetails thread={scene.selected} {...size} />;
  return <Panel title="Thread" rows={placeholder(noSelection(scene), room)} {...size} />;
}
