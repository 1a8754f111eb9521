// Drives a program in a real terminal: a tmux server of its own, on a socket in a private directory.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import { Tmux } from './tmux.js';

/** Only bounds a hang. */
const PATIENCE_MS = 60_000;
const POLL_MS = 25;

/** Keeps the pane open after the program, and tells how it ended and in what mode it left the terminal. */
const SHELL = `before=$(stty -g); "$@"; status=$?
[ "$before" = "$(stty -g)" ] && mode=kept || mode=changed
echo "[exit $status, mode $mode]"; exec cat`;
const EXITED = /\[exit (\d+), mode (\w+)\]/;

export interface TerminalOptions {
  columns?: number;
  rows?: number;
  cwd?: string;
  env?: Record<string, string>;
}

export type Marker = string | RegExp | ((screen: string) => boolean);

function shows(screen: string, marker: Marker): boolean {
  if (typeof marker === 'function') return marker(screen);
  return typeof marker === 'string' ? screen.includes(marker) : marker.test(screen);
}

export class TestTerminal {
  private readonly directory = mkdtempSync(join(tmpdir(), 'scope-tmux-'));
  private readonly server: Tmux;

  private constructor(session: string[]) {
    this.server = new Tmux(join(this.directory, 'socket'), session);
  }

  static async open(command: string[], options: TerminalOptions = {}): Promise<TestTerminal> {
    const { columns = 120, rows = 40, cwd = process.cwd(), env = {} } = options;
    const settings = Object.entries({ TERM: 'xterm-256color', LC_ALL: 'C.UTF-8', ...env }).map(
      ([name, value]) => `${name}=${value}`,
    );
    const program = ['env', '-u', 'NO_COLOR', '-u', 'FORCE_COLOR', ...settings, 'sh', '-c', SHELL, 'sh', ...command];
    const size = ['-x', String(columns), '-y', String(rows)];
    // The screen is read when it is wanted, so the stream of output is not. That takes tmux 3.2, and must be said at
    // the start: if it is said while output is queued, tmux 3.3 never answers again.
    const terminal = new TestTerminal(['-f', 'no-output', ...size, '-c', cwd, ...program]);
    await terminal.property('session_id');
    return terminal;
  }

  screen(): Promise<string> {
    return this.tmux('capture-pane', '-p');
  }

  /** The screen with the escape sequences for its colours. */
  styledScreen(): Promise<string> {
    return this.tmux('capture-pane', '-p', '-e', '-N');
  }

  /** Returns a screen that shows the marker. */
  async waitFor(marker: Marker): Promise<string> {
    const deadline = performance.now() + PATIENCE_MS;
    for (;;) {
      const [before, screen, after] = await Promise.all([this.isMidFrame(), this.screen(), this.isMidFrame()]);
      if (!before && !after && shows(screen, marker)) return screen;
      if (EXITED.test(screen) || performance.now() > deadline) {
        throw new Error(`the screen never showed ${String(marker)}:\n${screen}`);
      }
      await delay(POLL_MS);
    }
  }

  /** Keys by tmux's names, such as `q`, `Space`, `Left` or `C-c`. */
  async press(...keys: string[]): Promise<void> {
    await this.tmux('send-keys', '--', ...keys);
  }

  /** Appends all that the program writes from now on to a file, which costs less to watch than the screen. */
  async tap(path: string): Promise<void> {
    await this.tmux('pipe-pane', `cat >> '${path}'`);
  }

  async resize(columns: number, rows: number): Promise<void> {
    await this.tmux('resize-window', '-x', String(columns), '-y', String(rows));
  }

  /** The value of one of tmux's formats, such as `pane_title`. */
  property(name: string): Promise<string> {
    return this.tmux('display-message', '-p', `#{${name}}`);
  }

  /** The program's process id. */
  async pid(): Promise<number> {
    return Number((await execa('pgrep', ['-P', await this.property('pane_pid')])).stdout);
  }

  /** Waits for the program to end. `restored` means the main screen, a cursor, wrapping, no mouse reports and the old line mode. */
  async exit(): Promise<{ status: number; restored: boolean }> {
    const [, status, mode] = EXITED.exec(await this.waitFor(EXITED)) ?? [];
    return { status: Number(status), restored: mode === 'kept' && (await this.isRestored()) };
  }

  async isRestored(): Promise<boolean> {
    const flags = await Promise.all(
      ['alternate_on', 'cursor_flag', 'wrap_flag', 'mouse_any_flag'].map((name) => this.property(name)),
    );
    return flags.join('') === '0110';
  }

  /** Hangs up on the program, as closing the window does. Safe to call twice. */
  async close(): Promise<void> {
    await this.server.kill();
    rmSync(this.directory, { recursive: true, force: true });
  }

  /** tmux may have read only a part of a frame. The dashboard ends each with its hidden cursor in the corner. */
  private async isMidFrame(): Promise<boolean> {
    const state = await this.tmux('display-message', '-p', '#{alternate_on} #{cursor_flag} #{cursor_x},#{cursor_y}');
    return state.startsWith('1 0 ') && !state.endsWith(' 0,0');
  }

  private tmux(...command: string[]): Promise<string> {
    return this.server.run(...command);
  }
}
