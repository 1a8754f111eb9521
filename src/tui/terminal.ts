import { EventEmitter } from 'node:events';
import { restoreAfterKill } from './restore-after-kill.js';
import { localeIsUtf8, toAscii } from './text/ascii.js';

// Wrapping is off, so that a glyph which the terminal draws wider than expected spoils only its own row.
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
/** Presses and the wheel, reported in decimal so that wide terminals work. */
const MOUSE = { on: '\x1b[?1000h\x1b[?1006h', off: '\x1b[?1006l\x1b[?1000l' };
const LEAVE = `${MOUSE.off}\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l`;
// The hidden cursor ends in the corner, which tells whoever reads the screen that a frame is whole.
const [BEGIN_FRAME, END_FRAME] = ['\x1b[?2026h', '\x1b[H\x1b[?2026l'];

/** Shows frames on the alternate screen, and sends only the rows that changed. */
export class Terminal extends EventEmitter {
  private shown: string[] = [];
  private open = true;
  private reportsMouse = false;
  private readonly isUtf8 = localeIsUtf8();
  private readonly cancelRestoreAfterKill = restoreAfterKill(LEAVE);

  constructor(
    private readonly stream: NodeJS.WriteStream,
    private readonly keyboard: NodeJS.ReadStream,
  ) {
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
    if (changes) this.stream.write(BEGIN_FRAME + (this.isUtf8 ? changes : toAscii(changes)) + END_FRAME);
  }

  reportMouse(isWanted: boolean): void {
    if (this.open && isWanted !== this.reportsMouse) this.stream.write(isWanted ? MOUSE.on : MOUSE.off);
    this.reportsMouse = isWanted;
  }

  /** Forgets what is on the screen, so that the next frame is sent whole. */
  invalidate(): void {
    this.shown = [];
  }

  /** Hands the terminal to the shell while `stop` runs, which returns when the job is continued. */
  lend(stop: () => void): void {
    if (!this.open) return;
    this.stream.write(LEAVE);
    this.reportsMouse = false;
    this.keyboard.setRawMode(false);
    stop();
    // After `bg`, this stops the job again until it is in the foreground.
    this.keyboard.setRawMode(true);
    this.stream.write(ENTER);
    // A job in the background is not told when the window changes its size.
    process.kill(process.pid, 'SIGWINCH');
    this.resized();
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
