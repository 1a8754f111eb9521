import type { Command } from 'commander';
import { addLaunchOptions, type GuestOptions, wholeNumber } from './guest-options.js';

export interface ExploreCommandOptions extends GuestOptions {
  runs?: number;
  seed?: number;
  sameOutput?: boolean;
  jobs?: number;
  json?: boolean;
  output?: string;
}

const MORE_HELP = `
It runs the program thousands of times, with your rights. Its input is empty, unless you give a file with <.
It runs it natively, unless --qemu is given or this is no x86-64 machine.
Exits with 0 when no schedule fails, 1 when one does, and 2 on an error of its own.`;

export function register(program: Command): void {
  const command = program
    .command('explore')
    .description('search for a schedule under which a program fails')
    .usage('PROGRAM [options] [-- ARGS]')
    .argument('[program...]', 'its sources, or an example')
    .option('--runs <n>', 'try this many schedules (default: 10000)', wholeNumber())
    .option('--seed <n>', 'try other schedules (default: 0)', wholeNumber(0))
    .option('--same-output', "a run also fails if its stdout is not the undisturbed run's")
    .option('--jobs <n>', 'runs at a time (default: one for each core)', wholeNumber())
    .option('--json', 'print the result as JSON')
    .option('-o, --output <schedule>', 'where a failing schedule goes (default: NAME.schedule)')
    .addHelpText('after', MORE_HELP);
  addLaunchOptions(command).action(async (operands: string[], options: ExploreCommandOptions) => {
    const { explore } = await import('./explore-run.js');
    process.exitCode = await explore(operands, options);
  });
}
