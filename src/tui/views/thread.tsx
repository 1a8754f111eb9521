import type { ReactNode } from 'react';
import type { Inspection } from '../../trace/live.js';
import type { ThreadModel } from '../../trace/state.js';
import { plural } from '../../trace/words.js';
import { Pages } from '../components/pages.js';
import { frameRows, Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { across, down, type Pane, pane } from '../components/split.js';
import { useInspection } from '../components/use-inspection.js';
import { Backtrace, Disassembly, SourceCode, Stack } from '../panels/code.js';
import { Xmm } from '../panels/fpu.js';
import { Switches } from '../panels/logs.js';
import { noSelection, REGISTER_ROWS, Registers } from '../panels/registers.js';
import { Tcb } from '../panels/tcb.js';
import { stackSize } from '../panels/threads.js';
import { briefValue, describeState, dim, threadId } from '../text/describe.js';
import { type Content, join, span } from '../text/line.js';
import { BOLD } from '../text/theme.js';
import { bytes, duration } from '../text/units.js';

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
      `ran ${duration(thread.runUs)} in ${plural(thread.slices, 'slice')}`,
      thread.stackUsed !== undefined && `stack peak ${bytes(thread.stackUsed)}${size ? ` of ${bytes(size)}` : ''}`,
    ],
    dim(' · '),
  );
}

function layout(inspection: Inspection, size: Size, scene: Scene): Record<string, Pane> {
  const { source, disassembly, backtrace, stack, fpu } = inspection;
  const frame = frameRows(scene.compact);
  const [frames, xmm, registers] = [pane(Backtrace, { backtrace }), pane(Xmm, { fpu }), pane(Registers)];
  const tcb = pane(Tcb, { whole: true });
  const registerRows = REGISTER_ROWS + frame;
  const large = size.width >= 116 && size.height >= registerRows + 12;
  const side = Math.min(44, Math.floor(size.width * 0.45));
  const over = (lower: Pane): [Pane, number] => [down([registers, registerRows], lower), side];

  if (!scene.session.source.live || !scene.session.player.atPresent) {
    const why = pane(SourceCode, { source });
    const past = down(frames, [why, 3 + frame]);
    return large
      ? { all: across(down(across(past, xmm), tcb), over(pane(Switches))) }
      : { frames: across(past, [registers, side]), TCB: tcb, xmm };
  }
  const [code, instructions] = [pane(SourceCode, { source }), pane(Disassembly, { disassembly })];
  const words = pane(Stack, { stack });
  if (large && size.width >= 150 && size.height >= 44) {
    return {
      all: across(
        down([code, 0.4], instructions, [xmm, 11]),
        down([frames, 0.22], words, [tcb, 0.46]),
        over(pane(Switches)),
      ),
    };
  }
  if (large) {
    return {
      code: across(down([code, 0.42], instructions, [frames, 6 + frame]), over(words)),
      'TCB, xmm': down(tcb, [xmm, 9 + frame]),
    };
  }
  const program = across(down([code, 0.6], instructions), [down([frames, 0.35], words), side]);
  return { code: program, registers: across(tcb, [registers, side]), TCB: tcb, xmm };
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
