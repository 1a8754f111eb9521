import { Box, type DOMElement } from 'ink';
import { createContext, type ReactNode, useContext, useLayoutEffect, useRef } from 'react';
import type { Block, Canvas } from '../canvas.js';
import { type Content, pad, toAnsi } from '../text/line.js';
import type { Size } from './scene.js';

export const CanvasContext = createContext<Canvas | undefined>(undefined);

interface Props extends Size, Pick<Block, 'covers' | 'onMouse'> {
  rows: readonly Content[];
}

/** A block of text. */
export function Rows({ rows, width, height, covers, onMouse }: Props): ReactNode {
  const canvas = useContext(CanvasContext);
  const box = useRef<DOMElement>(null);
  useLayoutEffect(() => {
    if (!box.current) return undefined;
    const drawn = Array.from({ length: height }, (_, y) => toAnsi(pad(rows[y], width)));
    return canvas?.fill(box.current, { rows: drawn, width, covers, onMouse });
  });
  return width > 0 && height > 0 && <Box ref={box} width={width} height={height} flexShrink={0} />;
}
