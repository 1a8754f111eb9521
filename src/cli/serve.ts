import { type Command, Option } from 'commander';
import { addLaunchOptions, type GuestOptions, launchOptionsFrom } from './guest-options.js';
import type { Listening } from './server.js';

export function register(program: Command): void {
  const command = program
    .command('serve')
    .description('run a program, and let ohmscope or gdb attach and leave again')
    .usage('[PROGRAM] [--listen ADDRESS | --stdio] [-- ARGS]')
    .argument('[program...]', 'an x86-64 Linux executable, its sources, or an example')
    .option('--listen <address>', 'a socket path, a port on loopback, or HOST:PORT (default: a private socket)')
    .option('--allow-remote', 'permit an address that other machines can reach; any client can run code as you')
    .addOption(new Option('--stdio', 'serve one client on the standard streams, and end with it').conflicts('listen'));
  addLaunchOptions(command).action(async (operands: string[], options: GuestOptions & Listening) => {
    const { serve } = await import('./server.js');
    process.exitCode = await serve(await launchOptionsFrom(operands, options, 'inherit'), options);
  });
}
