// What the dashboard says in answer to a key or a command.
import { messageOf } from '../../errors.js';
import { dim } from '../text/describe.js';
import { type Content, span } from '../text/line.js';
import { BAD } from '../text/theme.js';

const MESSAGE_MS = 4000;
const SLOW_AFTER_MS = 500;
const MOST_ROWS = 100;

export class Replies {
  /** One line in the bottom row, which fades. */
  message: string | undefined;
  /** The answers to the latest commands, which stay until another key. */
  rows: Content[] = [];
  private messageTimer: NodeJS.Timeout | undefined;

  constructor(private readonly redraw: () => void) {}

  say(message: string): void {
    this.message = message;
    clearTimeout(this.messageTimer);
    this.messageTimer = setTimeout(() => {
      this.message = undefined;
      this.redraw();
    }, MESSAGE_MS).unref();
    this.redraw();
  }

  /** A failure is shown in place of the answer. */
  async answer(work: () => Promise<Content[]>): Promise<void> {
    const waiting = dim('Waiting for the program to stop…');
    const timer = setTimeout(() => this.show([...this.rows, waiting]), SLOW_AFTER_MS).unref();
    const rows = await work().catch((error: unknown) =>
      messageOf(error)
        .split('\n')
        .map((text, index) => span(text, index === 0 ? BAD : '')),
    );
    clearTimeout(timer);
    this.show([...this.rows.filter((row) => row !== waiting), ...rows]);
  }

  private show(rows: Content[]): void {
    this.rows = rows.slice(-MOST_ROWS);
    this.redraw();
  }
}
