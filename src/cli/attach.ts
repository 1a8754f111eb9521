import type { Command } from 'commander';
import { UserError } from '../errors.js';
import type { DashboardOptions } from '../tui/dashboard.js';
import {
  addAttachOptions,
  addProbeOptions,
  type GuestOptions,
  guestSpecFrom,
  probeOptionsFrom,
} from './guest-options.js';
import { addWatchOptions } from './run.js';
import { watch } from './watch.js';

async function onlyServedGuest(): Promise<string> {
  const { findServedSocket } = await import('../serve/sockets.js');
  return findServedSocket();
}

export function register(program: Command): void {
  const command = program
    .command('attach')
    .description('watch a guest that is running already; quitting leaves it running')
    .argument('[TARGET]', "a socket path, a port, HOST:PORT or '| command' (default: your one `ohmscope serve`)");
  addProbeOptions(addWatchOptions(addAttachOptions(command))).action(
    async (target: string | undefined, options: GuestOptions & DashboardOptions) => {
      if (target !== undefined && options.pid) throw new UserError('Both a TARGET and --pid were given.', 'Give one.');
      const attach = options.pid ? undefined : (target ?? (await onlyServedGuest()));
      await watch(await guestSpecFrom([], { ...options, attach }, 'empty'), probeOptionsFrom(options), options);
    },
  );
}
