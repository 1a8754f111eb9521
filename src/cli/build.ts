import type { Command } from 'commander';
import { exampleSources } from '../toolchain/examples.js';
import { addBuildOptions, type BuildFlags, buildSettingsFrom, tell } from './guest-options.js';

export function register(program: Command): void {
  const command = program
    .command('build')
    .description('build C or assembly sources, with pthread code running on ohmthread')
    .argument('<source...>', 'sources, .o and .a files, a folder of sources, or the name of an example')
    .requiredOption('-o, --output <program>', 'the executable to write');
  addBuildOptions(command).action(async (sources: string[], options: BuildFlags & { output: string }) => {
    const { buildProgram } = await import('../toolchain/build.js');
    await buildProgram(
      sources.flatMap((source) => exampleSources(source) ?? source),
      { ...buildSettingsFrom(options), output: options.output, onProgress: tell },
    );
  });
}
