import { Box, useInput } from 'ink';
import type { ReactNode } from 'react';
import { alertRows } from './bars/alerts.js';
import { footerRow, replyRows } from './bars/footer.js';
import { clickOnHeader, headerRows } from './bars/header.js';
import { Rows } from './components/rows.js';
import { type Scene, SceneContext, type Size } from './components/scene.js';
import { keyNames, type MouseEvent, mouseEvent } from './session/input.js';
import type { Session, ViewName } from './session/session.js';
import { wrap } from './text/line.js';
import { FindingsView } from './views/findings.js';
import { Help } from './views/help.js';
import { Overview } from './views/overview.js';
import { StatsView } from './views/stats.js';
import { SwitchView } from './views/switch.js';
import { ThreadView } from './views/thread.js';

const VIEW_COMPONENTS: Record<ViewName, (size: Size) => ReactNode> = {
  Overview,
  Switch: SwitchView,
  Thread: ThreadView,
  Stats: StatsView,
  Findings: FindingsView,
};
const SMALLEST: Size = { width: 40, height: 12 };

interface AppProps extends Size {
  session: Session;
  onKey(name: string): void;
  onMouse(event: MouseEvent): void;
}

export function App({ session, onKey, onMouse, width, height }: AppProps): ReactNode {
  useInput((input, key) => {
    const mouse = mouseEvent(input);
    if (mouse) onMouse(mouse);
    else keyNames(input, key).forEach(onKey);
  });
  if (width < SMALLEST.width || height < SMALLEST.height) {
    const text = `Too small: ohmscope needs ${SMALLEST.width}×${SMALLEST.height}. q quits.`;
    return <Rows rows={wrap(text, width)} width={width} height={height} />;
  }

  const { history } = session.source;
  const { state } = session.player;
  const scene: Scene = {
    session,
    history,
    state,
    names: history.names,
    threads: session.listing.list(state),
    selected: session.selected(state),
    compact: height < 30 || width < 90,
  };
  const top = headerRows(scene, width);
  const bottom = [...alertRows(scene, width, Math.floor(height / 6)), footerRow(scene, width)];
  const replies = replyRows(scene, width, height >> 1);
  const View = session.helping ? Help : VIEW_COMPONENTS[session.view];
  return (
    <SceneContext value={scene}>
      <Box flexDirection="column" width={width} height={height}>
        <Rows rows={top} width={width} height={top.length} onMouse={(event) => clickOnHeader(scene, width, event)} />
        <View width={width} height={height - top.length - bottom.length} />
        <Rows rows={bottom} width={width} height={bottom.length} />
        <Box position="absolute" marginTop={height - bottom.length - replies.length}>
          <Rows rows={replies} width={width} height={replies.length} covers />
        </Box>
      </Box>
    </SceneContext>
  );
}
