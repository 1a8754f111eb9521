// Whether there is a terminal for the dashboard, and where its keys come from.
import { closeSync, fstatSync, openSync } from 'node:fs';
import { isatty, ReadStream } from 'node:tty';

function openControllingTerminal(): number | undefined {
  try {
    const input = fstatSync(0);
    // Input from /dev/null is how scripts say that nobody is at the keyboard.
    return input.isFile() || input.isFIFO() ? openSync('/dev/tty', 'r') : undefined;
  } catch {
    return undefined;
  }
}

/** A file or a pipe on stdin is for the guest, and leaves the terminal to us. */
export function hasTerminal(): boolean {
  if (!process.stdout.isTTY || process.env.TERM === 'dumb') return false;
  if (isatty(0)) return true;
  const terminal = openControllingTerminal();
  if (terminal !== undefined) closeSync(terminal);
  return terminal !== undefined;
}

export function openKeyboard(): NodeJS.ReadStream {
  const terminal = isatty(0) ? undefined : openControllingTerminal();
  return terminal === undefined ? process.stdin : new ReadStream(terminal);
}
