import { type Content, join, type Line, pad, span } from './line.js';
import { DIM } from './theme.js';

export interface Column<Row> {
  heading: string;
  width: number;
  /** Its share of the cells that are left over. */
  grow?: number;
  /** The narrowest table that has room for this column. */
  from?: number;
  align?: 'right';
  cell(row: Row, width: number): Content;
}

/** The headings, then the rows. Widths follow from `width` alone, so that columns stand still as values change. */
export function table<Row>(columns: Column<Row>[], rows: readonly Row[], width: number): Line[] {
  const shown = columns.filter((column) => width >= (column.from ?? 0));
  const spare = Math.max(0, width + 1 - shown.reduce((sum, column) => sum + column.width + 1, 0));
  const shares = shown.reduce((sum, column) => sum + (column.grow ?? 0), 0) || 1;
  let grown = 0;
  const widths = shown.map((column) => {
    const given = Math.floor((spare * grown) / shares);
    grown += column.grow ?? 0;
    return column.width + Math.floor((spare * grown) / shares) - given;
  });
  const draw = (cell: (column: Column<Row>, cells: number) => Content): Line =>
    join(
      shown.map((column, index) => {
        const cells = widths[index] ?? 0;
        return pad(cell(column, cells), cells, column.align);
      }),
      ' ',
    );
  return [
    draw((column) => span(column.heading, DIM)),
    ...rows.map((row) => draw((column, cells) => column.cell(row, cells))),
  ];
}

/** Runs items down as many columns as they need and `width` allows. What does not fit is counted in `hidden`. */
export function flow(
  items: Content[],
  room: { width: number; height: number },
  narrowest: number,
): { rows: Line[]; hidden: number } {
  const gap = 2;
  const most = Math.max(1, Math.floor((room.width + gap) / (narrowest + gap)));
  const columns = Math.max(1, Math.min(most, Math.ceil(items.length / room.height)));
  const height = Math.max(0, Math.min(room.height, Math.ceil(items.length / columns)));
  const width = Math.floor((room.width + gap) / columns) - gap;
  const rows = Array.from({ length: height }, (_, row) =>
    join(
      Array.from({ length: columns }, (_, column) => pad(items[column * height + row], width)),
      ' '.repeat(gap),
    ),
  );
  return { rows, hidden: Math.max(0, items.length - columns * height) };
}

export const clamp = (value: number, low: number, high: number): number => Math.max(low, Math.min(high, value));

/** The `height` items around an index. */
export function around<Item>(items: readonly Item[], index: number, height: number): Item[] {
  const first = clamp(index - Math.floor((height - 1) / 2), 0, items.length - height);
  return items.slice(first, first + Math.max(0, height));
}

export function last<Item>(items: readonly Item[], count: number): Item[] {
  return count > 0 ? items.slice(-count) : [];
}
