import type { Command } from 'commander';
import { addGuestOptions, type GuestOptions, seconds, wholeNumber } from './guest-options.js';

export interface CheckOptions extends GuestOptions {
  json?: boolean;
  switches?: number;
  duration?: number;
  skip?: string[];
}

export const addSkipOption = (command: Command): Command =>
  command.option(
    '--skip <rule>',
    'leave a rule out; may be repeated, or be a list with commas',
    (rules: string, earlier: string[] = []) => [...earlier, ...rules.split(',').map((rule) => rule.trim())],
  );

const EXIT_STATUS = '\nExits with 0 when clean, 1 with findings, and 2 when there is no verdict.';

export function register(program: Command): void {
  const command = program
    .command('check')
    .description('find what a scheduler gets wrong')
    .usage('PROGRAM|TRACE [options] [-- ARGS]')
    .argument('[program...]', 'an x86-64 Linux executable, its sources, an example, or a trace')
    .option('--json', 'print the findings as JSON')
    .option(
      '--switches <n>',
      'judge this many switches (default: 3 seconds, or until starvation can be judged)',
      wholeNumber(),
    )
    .option('--duration <seconds>', 'judge this much guest time', seconds)
    .addHelpText('after', EXIT_STATUS);
  addGuestOptions(addSkipOption(command)).action(async (operands: string[], options: CheckOptions) => {
    const { check } = await import('./check-run.js');
    process.exitCode = await check(operands, options);
  });
}
