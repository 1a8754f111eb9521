import { Box } from 'ink';
import { Fragment, type ReactNode } from 'react';
import type { Size } from './scene.js';

/** Draws into the room that it is given. */
export type Pane = (size: Size) => ReactNode;
/** A pane and its length: cells if 1 or more, else a share of the whole. Panes without one share what is left. */
type Part = Pane | [pane: Pane, length: number] | false | undefined;

function lengths(requested: (number | undefined)[], total: number): number[] {
  let left = total;
  const fixed = requested.map((length) => {
    if (length === undefined) return undefined;
    const cells = Math.min(left, Math.round(length < 1 ? length * total : length));
    left -= cells;
    return cells;
  });
  let sharing = fixed.filter((cells) => cells === undefined).length;
  return fixed.map((cells) => {
    if (cells !== undefined) return cells;
    const share = Math.ceil(left / sharing--);
    left -= share;
    return share;
  });
}

/** Panels choose what to show from their size, so sizes are worked out before Ink lays them out. */
function split(direction: 'row' | 'column', parts: Part[]): Pane {
  const along = direction === 'row' ? 'width' : 'height';
  const present = parts.flatMap((part) => (part ? [Array.isArray(part) ? part : ([part, undefined] as const)] : []));
  return (size) => (
    <Box flexDirection={direction} flexShrink={0} {...size}>
      {lengths(
        present.map(([, length]) => length),
        size[along],
      ).map((cells, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: a pane is known by its place
        <Fragment key={index}>{cells > 0 && present[index]?.[0]({ ...size, [along]: cells })}</Fragment>
      ))}
    </Box>
  );
}

export const across = (...parts: Part[]): Pane => split('row', parts);
export const down = (...parts: Part[]): Pane => split('column', parts);

/** A component as a pane. */
export function pane(Component: (props: Size) => ReactNode): Pane;
export function pane<Props>(Component: (props: Props & Size) => ReactNode, props: Props): Pane;
export function pane(Component: (props: Size) => ReactNode, props = {}): Pane {
  return (size) => <Component {...props} {...size} />;
}
