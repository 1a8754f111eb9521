import { EventEmitter } from 'node:events';
import { restoreAfterKill } from './restore-after-kill.js';

// Wrapping is off, so that a glyph which the terminal draws wider than expected spoils only its own row.
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';
const [BEGIN_FRAME, END_FRAME] = ['\x1b[?2026h', '\x1b[?2026l'];

/** Shows frames on the alternate screen, and sends only the rows that changed. */
export class Terminal extends EventEmitter {
  private shown: string[] = [];
  private open = true;
  private readonly cancelRestoreAfterKill = restoreAfterKill(LEAVE);

  constructor(private readonly stream: NodeJS.WriteStream) {
    super();
    stream.write(ENTER);
    stream.on('resize', this.resized);
    process.on('exit', this.restore);
  }

  get columns(): number {
    return this.stream.columns || 80;
  }

  get rows(): number {
    return this.stream.rows || 24;
  }

  show(frame: string[]): void {
    if (!this.open) return;
    const rows = Array.from({ length: this.rows }, (_, y) => frame[y] ?? '');
    const changes = rows.map((row, y) => (row === this.shown[y] ? '' : `\x1b[${y + 1}H\x1b[2K${row}`)).join('');
    this.shown = rows;
    if (changes) this.stream.write(BEGIN_FRAME + changes + END_FRAME);
  }

  /** Forgets what is on the screen, so that the next frame is sent whole. */
  invalidate(): void {
    this.shown = [];
  }

  readonly restore = (): void => {
    if (!this.open) return;
    this.open = false;
    this.stream.off('resize', this.resized);
    process.off('exit', this.restore);
    this.stream.write(LEAVE);
    this.cancelRestoreAfterKill();
  };

  private readonly resized = (): void => {
    this.invalidate();
    this.emit('resized');
  };
}
