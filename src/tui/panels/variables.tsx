import type { ReactNode } from 'react';
import type { Inspection } from '../../trace/live.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { useScroll } from '../components/use-scroll.js';
import type { VariableRow } from '../session/frame-selection.js';
import type { MouseEvent } from '../session/input.js';
import { dim, nameAddress } from '../text/describe.js';
import { type Content, clip, join, pad, span, spread, widthOf } from '../text/line.js';
import { clamp } from '../text/table.js';
import { ACCENT, BOLD, INVERSE, mix, NAME } from '../text/theme.js';
import { focusHint } from './code.js';

const LONGEST_TYPE = 28;

function label({ value, path, isOpen }: VariableRow, isSelected: boolean): Content {
  const mark = value.children ? (isOpen ? '▾' : '▸') : ' ';
  const style = mix(value.isArgument ? BOLD : '', isSelected ? INVERSE : NAME);
  return ['  '.repeat(path.length - 1), span(mark, ACCENT), span(value.name, style)];
}

function valueText({ value: { text } }: VariableRow, scene: Scene): Content {
  if (/^<.*>$/.test(text)) return dim(text);
  const meaning = /^0x[0-9a-f]{1,16}$/.test(text) && nameAddress(text, scene);
  return [text, meaning && [' ', meaning]];
}

export function Variables({ inspection, ...size }: Size & { inspection: Inspection }): ReactNode {
  const scene = useScene();
  const { session } = scene;
  const { variables, backtrace, frame } = inspection;
  const room = useRoom(size);
  const isFocused = session.focus === 'variables';
  const all = session.frame.rows('value' in variables ? variables.value : []);
  const index = isFocused ? session.frame.variable.within(all.length) : -1;
  const { shown, position, top } = useScroll(all, index, room.height);
  const nameWidth = clamp(Math.max(0, ...shown.map((row) => widthOf(label(row, false)))), 8, room.width >> 1);
  const rows = shown.map((row, y) =>
    spread(
      [pad(label(row, top + y === index), nameWidth), ' ', valueText(row, scene)],
      clip(dim(row.value.type), LONGEST_TYPE),
      room.width,
    ),
  );
  const onMouse = (event: MouseEvent) => {
    session.focusOn('variables');
    if (event.kind === 'wheel') session.frame.variable.move(event.by);
    else if (shown[event.y]) {
      session.frame.variable.moveTo(top + event.y);
      session.frame.toggleVariable();
    }
  };
  const name = 'value' in backtrace && backtrace.value.frames[frame]?.function;
  return (
    <Panel
      title="Variables"
      subject={name && [dim('of '), name]}
      isFocused={isFocused}
      note={join([position, focusHint('v', isFocused)], dim(' · '))}
      rows={rows.length > 0 ? rows : placeholder('value' in variables ? 'None.' : variables.unavailable, room)}
      onMouse={onMouse}
      {...size}
    />
  );
}
