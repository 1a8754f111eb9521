import { clamp } from '../text/table.js';

/** The selected row of a list whose length changes. */
export class RowCursor {
  private index = 0;

  move(rows: number): void {
    this.index += rows;
  }

  moveTo(index: number): void {
    this.index = index;
  }

  within(length: number): number {
    this.index = clamp(this.index, 0, length - 1);
    return this.index;
  }
}
