import stringWidth from 'string-width';
import { onTestFinished } from 'vitest';
import { CLI } from '../helpers/programs.js';
import { type TerminalOptions, TestTerminal } from '../helpers/terminal.js';

/** The real program in a real terminal, which closes with the test. */
export async function dashboard(args: string[], options?: TerminalOptions) {
  const terminal = await TestTerminal.open([process.execPath, CLI, ...args], options);
  onTestFinished(() => terminal.close());
  await terminal.waitFor('q quit');
  return terminal;
}

/** The number of the switch in the top row. */
export const switchOn = (screen: string) => Number(/^.* switch (\d+)/.exec(screen)?.[1]);

/** The widths of the rows that end in a panel's edge. All are the terminal's, unless something broke a row. */
export function edgeWidths(screen: string) {
  return [...new Set(screen.split('\n').flatMap((row) => (/^[│╭╰]/.test(row) ? stringWidth(row) : [])))];
}
