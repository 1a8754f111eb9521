import type { ReactNode } from 'react';
import { Panel, useRoom } from '../components/panel.js';
import type { Size } from '../components/scene.js';
import { LEGEND } from '../panels/timeline.js';
import { KEY_GROUPS } from '../session/keys.js';
import { dim } from '../text/describe.js';
import { type Content, pad, span } from '../text/line.js';
import { ACCENT, BOLD, mix } from '../text/theme.js';

function groups(titles: string[]): Content[] {
  return titles.flatMap((title) => {
    const bindings = KEY_GROUPS[title] ?? [];
    const width = Math.max(...bindings.map(({ label }) => label.length), 7);
    const rows = bindings.map(({ label, does }) => [span(label.padEnd(width + 1), mix(BOLD, ACCENT)), does]);
    return [span(title, BOLD), ...rows, ''];
  });
}

export function Help(size: Size): ReactNode {
  const room = useRoom(size);
  const [left, right] = [groups(['Run', 'History']), [...groups(['Look', 'Timeline']).slice(0, -1), LEGEND]];
  const half = Math.min(48, Math.floor(room.width / 2));
  const rows = left.map((row, index) => [pad(row, half), right[index]]);
  return <Panel title="Keys" note={dim('Esc closes')} rows={['', ...rows]} {...size} />;
}
