import stringWidth from 'string-width';
import { onTestFinished } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { CLI } from '../helpers/programs.js';
import { type TerminalOptions, TestTerminal } from '../helpers/terminal.js';

export const guest = (name: string) => packagePath('test', 'tui', 'guests', name);

/** A real terminal, which closes with the test. */
export async function open(command: string[], options?: TerminalOptions) {
  const terminal = await TestTerminal.open(command, options);
  onTestFinished(() => terminal.close());
  return terminal;
}

export async function dashboard(args: string[], options?: TerminalOptions) {
  const terminal = await open([process.execPath, CLI, ...args], options);
  await terminal.waitFor('q quit');
  return terminal;
}

export const command = (terminal: TestTerminal, text: string) => terminal.press(`:${text}`, 'Enter');

/** The number of the switch in the top row. */
export const switchOn = (screen: string) => Number(/^.* switch (\d+)/.exec(screen)?.[1]);

/** The widths of the rows that end in a panel's edge. All are the terminal's, unless something broke a row. */
export function edgeWidths(screen: string) {
  return [...new Set(screen.split('\n').flatMap((row) => (/^[│╭╰]/.test(row) ? stringWidth(row) : [])))];
}
