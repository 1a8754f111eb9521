import type { ReactNode } from 'react';
import { type Inspection, isOwnFrame, type StackFrame } from '../../trace/live.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { useScroll } from '../components/use-scroll.js';
import type { MouseEvent } from '../session/input.js';
import { dim } from '../text/describe.js';
import { type Content, clip, join, span, widthOf } from '../text/line.js';
import { BOLD, DIM, INVERSE, mix } from '../text/theme.js';
import { focusHint } from './code.js';

/** The numbers of the frames that get a row. The program's own come before those of the runtime and the libraries. */
export function framesThatFit(frames: StackFrame[], selected: number, rows: number, isShort = false): number[] {
  const all = frames.map((_, index) => index);
  const own = all.filter((index) => index === selected || isOwnFrame(frames[index]));
  if (all.length <= rows && !(isShort && frames.some(isOwnFrame))) return all;
  // The function that the program has called tells what it waits for.
  const [innermost = 0] = own;
  if (own.length < rows && frames.some(isOwnFrame)) return innermost > 0 ? [innermost - 1, ...own] : own;
  const wanted = own.length < rows ? all : own;
  // The outermost frames tell whose stack this is, so it is the middle that is left out.
  const outer = wanted.length > rows ? Math.min(2, rows >> 1) : 0;
  const kept = [...wanted.slice(0, rows - outer), ...wanted.slice(wanted.length - outer)];
  if (!kept.includes(selected)) kept[rows - outer - 1] = selected;
  return kept;
}

function frameRow(frame: StackFrame, number: Content, { names }: Scene, width: number): Content {
  const name = frame.function ?? names.symbol(frame.address) ?? frame.address;
  const file = frame.file ?? frame.module;
  const end = dim(`${frame.file && frame.line ? `:${frame.line}` : ''}${frame.isInlined ? ' inlined' : ''}`);
  // The file's name gives way first, and the line never: a number that is cut would read as another.
  const room = width - widthOf([number, end]) - 1;
  const label = span(name, isOwnFrame(frame) ? BOLD : '');
  return [number, ' ', clip(file && widthOf(label) + 3 <= room ? [label, dim(` ${file}`)] : label, room), end];
}

export function Backtrace({ inspection, ...size }: Size & { inspection: Inspection }): ReactNode {
  const scene = useScene();
  const { session } = scene;
  const room = useRoom(size);
  const { backtrace, frame: selected } = inspection;
  const { frames = [], incomplete = undefined } = 'value' in backtrace ? backtrace.value : {};
  const isFocused = session.focus === 'frames';
  const scrolled = useScroll([...frames.keys()], isFocused ? selected : -1, room.height);
  const shown = isFocused
    ? scrolled.shown
    : room.height > 0
      ? framesThatFit(frames, selected, room.height, scene.compact)
      : [];
  const rows = shown.map((index) => {
    const number = span(`#${index}`, index === selected ? mix(BOLD, isFocused ? INVERSE : '') : DIM);
    const frame = frames[index];
    return frame && frameRow(frame, [index === selected ? '▸' : ' ', number], scene, room.width);
  });
  const remark = 'value' in backtrace ? incomplete && `… ${incomplete}` : backtrace.unavailable;
  const hidden = frames.length - shown.length;
  const onMouse = (event: MouseEvent) => {
    session.focusOn('frames');
    if (event.kind === 'wheel') session.frame.moveFrame(event.by);
    else if (shown[event.y] !== undefined) session.frame.selectFrame(shown[event.y]);
  };
  const count = isFocused ? scrolled.position : hidden > 0 && dim(`+${hidden}`);
  return (
    <Panel
      title="Backtrace"
      isFocused={isFocused}
      note={join([count, focusHint('f', isFocused)], dim(' · '))}
      rows={[...rows, ...(remark ? placeholder(remark, room) : [])]}
      onMouse={onMouse}
      {...size}
    />
  );
}
