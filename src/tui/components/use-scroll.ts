import { useRef } from 'react';
import { dim } from '../text/describe.js';
import type { Content } from '../text/line.js';
import { clamp } from '../text/table.js';

/** The part of a list that fits. It scrolls no further than it takes to show `index`, and not at all for -1. */
export function useScroll<Item>(
  items: Item[],
  index: number,
  height: number,
): { shown: Item[]; top: number; position: Content } {
  const top = useRef(0);
  const rows = Math.max(0, height);
  if (index >= 0) top.current = clamp(top.current, index - rows + 1, index);
  top.current = clamp(top.current, 0, items.length - rows);
  const shown = items.slice(top.current, top.current + rows);
  const position = `${top.current + 1}-${top.current + shown.length} of ${items.length}`;
  return { shown, top: top.current, position: shown.length < items.length && dim(position) };
}
