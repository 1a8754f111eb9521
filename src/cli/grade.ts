import { type Command, Option } from 'commander';
import { addSkipOption } from './check.js';
import { addBuildOptions, type BuildFlags, wholeNumber } from './guest-options.js';

export interface GradeCommandOptions extends BuildFlags {
  format: 'table' | 'csv' | 'json';
  seed?: number;
  jobs?: number;
  skip?: string[];
  via?: string;
  qemu?: string;
}

const MORE_HELP = `
QEMU is no sandbox: a submission runs with your rights. For other people's code, use --via docker or --via podman.
Exits with 0 when a class has been graded. For one submission, it exits with 1 unless all is well.`;

export function register(program: Command): void {
  const command = program
    .command('grade')
    .description('mark parts a to f of the exercise, for one submission or a class')
    .argument('<folder>', 'one submission, or a folder with a subfolder for each')
    .addOption(
      new Option('--format <format>', 'how to print the marks').choices(['table', 'csv', 'json']).default('table'),
    )
    .option('--seed <n>', 'let another thread end, at another tick; the same seed gives the same marks', wholeNumber(0))
    .option('--jobs <n>', 'grade this many submissions at once (default: one for each core)', wholeNumber());
  addBuildOptions(addSkipOption(command))
    .option('--via <backend>', 'build and run on wsl, docker, podman or ssh:HOST (or set OHMSCOPE_VIA)')
    .option('--qemu <path>', 'the emulator (or set OHMSCOPE_QEMU)')
    .addHelpText('after', MORE_HELP)
    .action(async (folder: string, options: GradeCommandOptions) => {
      const { grade } = await import('./grade-run.js');
      process.exitCode = await grade(folder, options);
    });
}
