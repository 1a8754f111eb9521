/** Microseconds a column: 1, 2, 5, 10 and so on, up to hours. */
const SCALES = Array.from({ length: 10 }, (_, power) => [1, 2, 5].map((digit) => digit * 10 ** power)).flat();

export const roundScale = (us: number): number => SCALES.find((scale) => scale >= us) ?? us;

export interface Window {
  fromUs: number;
  columnUs: number;
}

/** All of a run. The scale grows in steps of a fifth at most, so that a live picture stands still between them. */
export function wholeWindow(endUs: number, columns: number): Window {
  const leastUs = Math.ceil((endUs + 1) / columns);
  const stepUs = Math.max(1, roundScale(leastUs / 12.5));
  return { fromUs: 0, columnUs: Math.ceil(leastUs / stepUs) * stepUs };
}

/** Which stretch of the run the timeline shows. */
export class Zoom {
  private choice: number | 'whole' | undefined;
  private shown = { columnUs: 1, wholeUs: 1 };

  get whole(): boolean {
    return this.choice === 'whole';
  }

  zoomIn(): void {
    this.shown.columnUs = SCALES.findLast((scale) => scale < this.shown.columnUs) ?? 1;
    this.choice = this.shown.columnUs;
  }

  zoomOut(): void {
    const wider = roundScale(this.shown.columnUs + 1);
    this.choice = wider < this.shown.wholeUs ? wider : 'whole';
    this.shown.columnUs = Math.min(wider, this.shown.wholeUs);
  }

  toggleWhole(): void {
    this.choice = this.whole ? undefined : 'whole';
  }

  /** Columns begin at multiples of their length, so that the picture scrolls without shimmering. */
  window(view: { t: number; endUs: number; columns: number; usualColumnUs: number }): Window {
    const { t, endUs, columns } = view;
    const wholeUs = wholeWindow(endUs, columns).columnUs;
    const columnUs = this.choice === 'whole' ? wholeUs : (this.choice ?? roundScale(view.usualColumnUs));
    this.shown = { columnUs, wholeUs };
    const lastColumn = Math.min(Math.floor(endUs / columnUs), Math.floor(t / columnUs) + Math.floor(columns / 3));
    return { fromUs: Math.max(0, lastColumn + 1 - columns) * columnUs, columnUs };
  }
}
