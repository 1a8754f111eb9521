// The marks of the Gantt chart. They use plain attributes only, since slide programs ignore style sheets.
import { printable } from '../../text.js';
import type { Activity } from '../model.js';

export const INK = '#1f2933';
export const MUTED = '#616e7c';
export const FAINT = '#e4e7eb';
const WAITING = '#f6e3c5';
const WAITING_EDGE = '#c8963e';

type Attributes = Record<string, string | number>;

/** Also replaces what XML does not allow at all. */
export function escaped(text: string): string {
  return printable(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export const coordinate = (value: number) => Math.round(value * 100) / 100;

/** Attribute values are ours, never a trace's. `content` is markup. */
export function element(name: string, attributes: Attributes, content?: string): string {
  const list = Object.entries(attributes).map(
    ([key, value]) => ` ${key}="${typeof value === 'number' ? coordinate(value) : value}"`,
  );
  return `<${name}${list.join('')}${content === undefined ? '/>' : `>${content}</${name}>`}\n`;
}

/** `y` is the middle of the line. */
export function label(x: number, y: number, size: number, text: string, attributes: Attributes = {}): string {
  return element('text', { x, y: y + size * 0.35, 'font-size': size, fill: INK, ...attributes }, escaped(text));
}

/** Generous, since the font is the viewer's. */
export const textWidth = (text: string, size: number) => text.length * size * 0.58;

/** A stretch of a lane, with `y` in its middle. */
export interface Box {
  left: number;
  right: number;
  y: number;
  height: number;
}

export function band({ left, right, y, height }: Box, attributes: Attributes): string {
  return element('rect', { x: left, y: y - height / 2, width: Math.max(right - left, 0), height, ...attributes });
}

export function activityShape(activity: Activity, box: Box, colour: string): string {
  const line = { x1: box.left, x2: box.right, y1: box.y, y2: box.y };
  switch (activity) {
    case 'running':
      // The shortest slice must still be seen.
      return band({ ...box, right: Math.max(box.right, box.left + 1.2) }, { fill: colour });
    case 'ready':
      return element('line', { ...line, stroke: colour, 'stroke-width': 3, 'stroke-opacity': 0.35 });
    case 'sleeping':
      return element('line', { ...line, stroke: MUTED, 'stroke-width': 2, 'stroke-dasharray': '2 5' });
    case 'waiting':
      return band({ ...box, height: box.height * 0.62 }, { fill: WAITING, stroke: WAITING_EDGE, 'stroke-width': 0.6 });
    default:
      return '';
  }
}

export function voluntaryMark(x: number, y: number): string {
  return element('circle', { cx: x, cy: y, r: 3.5, fill: '#fff', stroke: INK, 'stroke-width': 1.3 });
}

export function exitMark(x: number, y: number): string {
  const d = `M${coordinate(x - 5)} ${coordinate(y - 5)}l10 10m0 -10l-10 10`;
  const stroke = (colour: string, width: number) =>
    element('path', { d, stroke: colour, 'stroke-width': width, 'stroke-linecap': 'round' });
  return stroke('#fff', 5) + stroke(INK, 2.2);
}
