import { isatty } from 'node:tty';
import type { Command } from 'commander';
import type { DashboardOptions } from '../tui/dashboard.js';
import { hasTerminal } from '../tui/keyboard.js';
import {
  addGuestOptions,
  addSourceOption,
  type GuestOptions,
  guestSpecFrom,
  probeOptionsFrom,
  repeatable,
} from './guest-options.js';
import { addScreenOptions, watch } from './watch.js';

export function addWatchOptions(command: Command): Command {
  return addSourceOption(addScreenOptions(command))
    .option('--exact', 'also read what the handler leaves in the ucontext, at every switch')
    .option('--break <location>', 'pause when any thread reaches FUNCTION or FILE:LINE', repeatable);
}

export function register(program: Command): void {
  const command = program
    .command('run', { isDefault: true })
    .description('watch a program on the dashboard; with none, the demo')
    .usage('[options] [PROGRAM] [-- ARGS]')
    .argument('[program...]', 'an x86-64 Linux executable, its sources, or an example');
  addGuestOptions(addWatchOptions(command)).action(
    async (operands: string[], options: GuestOptions & DashboardOptions) => {
      // The keyboard belongs to the dashboard, but input that is piped in is meant for the guest.
      const spec = await guestSpecFrom(operands, options, hasTerminal() && isatty(0) ? 'silent' : 'inherit');
      await watch(spec, probeOptionsFrom(options), options);
    },
  );
}
