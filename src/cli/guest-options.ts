// The arguments and options of every command that watches a guest.
import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { UserError } from '../errors.js';
import type { GuestSpec } from '../launch/open-guest.js';
import type { LaunchOptions } from '../launch/qemu.js';
import type { ProbeOptions } from '../probe/options.js';
import { printableLines } from '../text.js';

export interface GuestOptions {
  qemu?: string;
  quantum?: number;
  exact?: boolean;
  current?: string;
  threads?: string;
  signal?: string;
  switchAt?: string[];
  watch?: string[];
  break?: string[];
}

export function wholeNumber(least = 1): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} on.`);
  };
}

export function seconds(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('Give a number of seconds above 0, such as 2.5.');
}

export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addLaunchOptions(command: Command): Command {
  return command
    .option('--qemu <path>', 'the emulator (or set OHMSCOPE_QEMU)')
    .option('--quantum <microseconds>', "ohmthread's time slice (default: 10000)", wholeNumber(50));
}

export function addProbeOptions(command: Command): Command {
  return command
    .option('--watch <variable>', 'show a global at each switch, with the thread that changed it', repeatable)
    .option('--current <expr>', 'the variable that names the running thread')
    .option('--threads <expr>', 'the table or list of TCBs')
    .option('--signal <name>', 'the signal of the timer')
    .option('--switch-at <function>', 'a function that switches threads outside the handler', repeatable);
}

export const addGuestOptions = (command: Command): Command => addProbeOptions(addLaunchOptions(command));

/** Commander merges what follows `--` into the operands, so the guest's own arguments are split off again. */
export function splitOperands(operands: string[]): { program: string[]; args: string[] } {
  const dashes = process.argv.indexOf('--');
  const count = operands.length - (dashes === -1 ? 0 : process.argv.length - dashes - 1);
  // With nothing before it, `--` introduces a program whose name starts with a dash.
  if (count === 0 && operands[0]?.startsWith('-') && existsSync(operands[0])) {
    return { program: operands.slice(0, 1), args: operands.slice(1) };
  }
  return { program: operands.slice(0, count), args: operands.slice(count) };
}

export const tell = (message: string): void => void process.stderr.write(`${printableLines(message)}\n`);

/** `operands` are PROGRAM and ARGS as commander gives them. Sources are built first. */
export async function guestSpecFrom(
  operands: string[],
  options: GuestOptions,
  stdin: LaunchOptions['stdin'],
  needsProgram = false,
): Promise<GuestSpec> {
  const { program, args } = splitOperands(operands);
  if (needsProgram && program.length === 0) {
    throw new UserError('No program was named.', 'Name an executable, its sources, or an example such as demo.');
  }
  const { resolveProgram } = await import('../session/program.js');
  return {
    kind: 'launch',
    program: await resolveProgram(program, tell),
    args,
    qemu: options.qemu,
    quantumUs: options.quantum,
    stdin,
  };
}

export function probeOptionsFrom(options: GuestOptions): ProbeOptions {
  const { exact, current, threads, signal, switchAt } = options;
  return { exact, current, threads, signal, switchAt, watches: options.watch, breaks: options.break };
}
