// Drives a program in a real terminal: a tmux server of its own, on a socket in a private directory.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';

/** Only bounds a hang. */
const PATIENCE_MS = 60_000;
const POLL_MS = 40;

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

  static async open(command: string[], options: TerminalOptions = {}): Promise<TestTerminal> {
    const { columns = 120, rows = 40, cwd = process.cwd(), env = {} } = options;
    const terminal = new TestTerminal();
    const settings = Object.entries({ TERM: 'xterm-256color', ...env }).map(([name, value]) => `${name}=${value}`);
    const program = ['env', '-u', 'NO_COLOR', '-u', 'FORCE_COLOR', ...settings, 'sh', '-c', SHELL, 'sh', ...command];
    const size = ['-x', String(columns), '-y', String(rows)];
    await terminal.tmux('set', '-g', 'status', 'off', ';', 'new-session', '-d', ...size, '-c', cwd, ...program);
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
      const screen = await this.screen();
      if (shows(screen, marker)) {
        // tmux may have read only a part of the frame that brought the marker.
        const whole = await this.screen();
        return shows(whole, marker) ? whole : screen;
      }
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

  /** Waits for the program to end. `restored` means the main screen, a cursor, wrapping and the old line mode. */
  async exit(): Promise<{ status: number; restored: boolean }> {
    const [, status, mode] = EXITED.exec(await this.waitFor(EXITED)) ?? [];
    return { status: Number(status), restored: mode === 'kept' && (await this.isRestored()) };
  }

  async isRestored(): Promise<boolean> {
    const flags = await Promise.all(['alternate_on', 'cursor_flag', 'wrap_flag'].map((name) => this.property(name)));
    return flags.join('') === '011';
  }

  /** Hangs up on the program, as closing the window does. Safe to call twice. */
  async close(): Promise<void> {
    await this.tmux('kill-server').catch(() => {});
    rmSync(this.directory, { recursive: true, force: true });
  }

  private async tmux(...args: string[]): Promise<string> {
    const socket = join(this.directory, 'socket');
    return (await execa('tmux', ['-u', '-f', '/dev/null', '-S', socket, ...args])).stdout;
  }
}
