import { Box, Transform } from 'ink';
import type { ReactNode } from 'react';
import { standIn } from '../stand-ins.js';
import { type Content, pad, toAnsi } from '../text/line.js';
import type { Size } from './scene.js';

/**
 * A block of text. Ink keeps every string that it has measured for ever, so it is given a constant text of the right
 * height, and the real rows are put in as it draws.
 */
export function Rows({ rows, width, height }: Size & { rows: readonly Content[] }): ReactNode {
  if (width <= 0 || height <= 0) return null;
  const drawn = Array.from({ length: height }, (_, y) => toAnsi(pad(rows[y], width)));
  return (
    <Box width={width} height={height} flexShrink={0}>
      <Transform transform={(_, y) => standIn(drawn[y] ?? '', width)}>{`${'.\n'.repeat(height - 1)}.`}</Transform>
    </Box>
  );
}
