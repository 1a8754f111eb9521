import { Box, useInput } from 'ink';
import type { ReactNode } from 'react';
import { alertRows, footerRow, headerRows } from './chrome.js';
import { Rows } from './components/rows.js';
import { type Scene, SceneContext, type Size } from './components/scene.js';
import { keyNames } from './session/keys.js';
import { type Session, threadsInOrder, type ViewName } from './session/session.js';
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
}

export function App({ session, onKey, width, height }: AppProps): ReactNode {
  useInput((input, key) => keyNames(input, key).forEach(onKey));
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
    threads: threadsInOrder(state),
    selected: session.selected(state),
    compact: height < 30 || width < 90,
  };
  const top = headerRows(scene, width);
  const bottom = [...alertRows(scene, width, Math.floor(height / 6)), footerRow(scene, width)];
  const View = session.helping ? Help : VIEW_COMPONENTS[session.view];
  return (
    <SceneContext value={scene}>
      <Box flexDirection="column" width={width} height={height}>
        <Rows rows={top} width={width} height={top.length} />
        <View width={width} height={height - top.length - bottom.length} />
        <Rows rows={bottom} width={width} height={bottom.length} />
      </Box>
    </SceneContext>
  );
}
