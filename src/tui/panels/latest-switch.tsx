import type { ReactNode } from 'react';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { wrap } from '../text/line.js';
import { describeSwitch } from '../text/switch-sentence.js';

/** The scene just after its latest switch. The present may be a whole slice later. */
export function atLatestSwitch(scene: Scene): Scene {
  return scene.session.player.atPresent ? { ...scene, state: scene.history.stateAt(scene.state.seq) } : scene;
}

export function LatestSwitch(size: Size): ReactNode {
  const scene = useScene();
  const room = useRoom(size);
  const event = scene.state.switches.at(-1);
  if (!event || scene.session.player.atFullSpeed) {
    const hint = 'Press - for slow motion or space to pause, and each switch is told here.';
    return <Panel title="Switch" rows={placeholder(event ? hint : 'None so far.', room)} {...size} />;
  }
  const whole = wrap(describeSwitch(event, atLatestSwitch(scene)), room.width);
  // A first start has the longest sentence. Without its pass it is told without argument and return address.
  const brief = { ...event, pass: undefined };
  const rows = whole.length > room.height ? wrap(describeSwitch(brief, atLatestSwitch(scene)), room.width) : whole;
  return <Panel title="Switch" subject={String(event.seq)} rows={rows} {...size} />;
}
