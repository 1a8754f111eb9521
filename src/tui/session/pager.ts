/** Which page is up of a view that is too large for the terminal. */
export class Pager {
  private names: string[] = [];
  private shown: string | undefined;

  /** Takes the pages that the view has now, and returns the one to draw. */
  choose(names: string[]): string | undefined {
    this.names = names;
    if (this.shown === undefined || !names.includes(this.shown)) this.shown = names[0];
    return this.shown;
  }

  turn(): void {
    this.shown = this.names[(this.names.indexOf(this.shown ?? '') + 1) % this.names.length];
  }

  /** Undefined is the first page. */
  turnTo(name: string | undefined): void {
    this.shown = name;
  }
}
