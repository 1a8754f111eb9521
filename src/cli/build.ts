import type { Command } from 'commander';
import { printableLines } from '../text.js';
import { exampleSources } from '../toolchain/examples.js';

export function register(program: Command): void {
  program
    .command('build')
    .description('build C or assembly sources, with pthread code running on ohmthread')
    .argument('<source...>', 'source files, or the name of an example')
    .requiredOption('-o, --output <program>', 'the executable to write')
    .action(async (sources: string[], { output }: { output: string }) => {
      const { buildProgram } = await import('../toolchain/build.js');
      await buildProgram(
        sources.flatMap((source) => exampleSources(source) ?? source),
        { output, onProgress: (message) => process.stderr.write(`${printableLines(message)}\n`) },
      );
    });
}
