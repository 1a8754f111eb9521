import type { ReactNode } from 'react';
import type { ThreadModel } from '../../trace/state.js';
import { Pages } from '../components/pages.js';
import { excuse, frameRows, Panel, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { across, down, type Pane, pane } from '../components/split.js';
import { useInspection } from '../components/use-inspection.js';
import { Backtrace, Disassembly, SourceCode, Stack } from '../panels/code.js';
import { Xmm } from '../panels/fpu.js';
import { noSelection, REGISTER_ROWS, Registers } from '../panels/registers.js';
import { Tcb } from '../panels/tcb.js';
import { stackSize } from '../panels/threads.js';
import { briefValue, describeState, dim, threadId } from '../text/describe.js';
import { type Content, join, span } from '../text/line.js';
import { BOLD } from '../text/theme.js';
import { bytes, counted, duration } from '../text/units.js';

function summary(thread: ThreadModel, scene: Scene): Content {
  const size = stackSize(thread);
  return join(
    [
      [
        'Thread ',
        threadId(thread.id),
        ' ',
        span(thread.name, BOLD),
        thread.arg && `(${briefValue(thread.arg, scene)})`,
      ],
      describeState(thread, scene),
      `ran ${duration(thread.runUs)} in ${counted(thread.slices, 'slice')}`,
      thread.stackUsed !== undefined && `stack peak ${bytes(thread.stackUsed)}${size ? ` of ${bytes(size)}` : ''}`,
    ],
    dim(' · '),
  );
}

function Insides({ thread, ...size }: Size & { thread: ThreadModel }): ReactNode {
  const scene = useScene();
  const { source, disassembly, backtrace, stack, fpu } = useInspection(thread);
  const [code, instructions] = [pane(SourceCode, { source }), pane(Disassembly, { disassembly })];
  const [frames, words, xmm] = [pane(Backtrace, { backtrace }), pane(Stack, { stack }), pane(Xmm, { fpu })];
  const [registers, tcb] = [pane(Registers), pane(Tcb)];
  const registerRows = REGISTER_ROWS + frameRows(scene.compact);
  const program = across([down([code, 0.6], instructions), 0.54], down([frames, 0.35], words));
  const pages: Record<string, Pane> =
    size.width >= 150 && size.height >= 40
      ? { all: across(down(program, [xmm, 11]), [down([registers, registerRows], tcb), 42]) }
      : size.width >= 116 && size.height >= registerRows + 10
        ? { code: program, registers: down([across(registers, tcb), size.height - 11], xmm) }
        : { code: program, registers: across(registers, tcb), xmm };
  return <Pages headline={summary(thread, scene)} headlineRows={size.width < 100 ? 2 : 1} pages={pages} {...size} />;
}

export function ThreadView(size: Size): ReactNode {
  const scene = useScene();
  const room = useRoom(size);
  if (scene.selected) return <Insides thread={scene.selected} {...size} />;
  return <Panel title="Thread" rows={excuse(noSelection(scene), room)} {...size} />;
}
