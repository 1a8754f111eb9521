import type { Command } from 'commander';
import { addGuestOptions, addSourceOption, type GuestOptions, seconds, wholeNumber } from './guest-options.js';

export interface RecordCommandOptions extends GuestOptions {
  output: string;
  switches?: number;
  duration?: number;
  force?: boolean;
}

export function register(program: Command): void {
  const command = program
    .command('record')
    .description('record a trace without a screen')
    .usage('PROGRAM -o TRACE [options] [-- ARGS]')
    .argument('[program...]', 'an x86-64 Linux executable, its sources, or an example')
    .requiredOption('-o, --output <trace>', 'the trace to write; gzipped if it ends in .gz')
    .option('--switches <n>', 'stop after this many switches', wholeNumber())
    .option('--duration <seconds>', 'stop after this much guest time', seconds)
    .option('--exact', 'also keep what the handler leaves in the ucontext, at every switch')
    .option('--force', 'replace the trace if it exists');
  addGuestOptions(addSourceOption(command)).action(async (operands: string[], options: RecordCommandOptions) => {
    const { record } = await import('./recorder.js');
    process.exitCode = await record(operands, options);
  });
}
