#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { messageOf } from '../errors.js';
import { packagePath } from '../paths.js';
import { exitSoonIfSignalled } from '../signals.js';
import { printableLines } from '../text.js';
import { EXAMPLES } from '../toolchain/examples.js';
import { register as attach } from './attach.js';
import { register as build } from './build.js';
import { register as check } from './check.js';
import { register as completion } from './completion.js';
import { register as doctor } from './doctor.js';
import { register as explore } from './explore.js';
import { register as exportTrace } from './export.js';
import { register as grade } from './grade.js';
import { register as record } from './record.js';
import { register as replay } from './replay.js';
import { register as report } from './report.js';
import { register as run } from './run.js';
import { register as serve } from './serve.js';
import { refuseMistypedCommand, refuseOptionsKeptByNpm, withOptionOfOtherCommands } from './suggestions.js';

const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string };
const program = new Command('ohmscope')
  .description('Watch a user-level thread scheduler work.')
  .version(version)
  .exitOverride();
program.configureOutput({
  // A reader of the help that has seen enough, such as `head`, is no failure.
  writeOut: (text) => process.stdout.on('error', () => {}).write(text),
  outputError: (error, write) => write(printableLines(withOptionOfOtherCommands(program, error))),
});
program.addHelpText('after', () => {
  const width = Math.max(...EXAMPLES.map(({ name }) => name.length));
  const examples = EXAMPLES.map(({ name, summary }) => `  ${name.padEnd(width)}  ${summary}`);
  return `\nExamples, run by name, as in \`ohmscope philosophers\`:\n${examples.join('\n')}`;
});
run(program);
record(program);
replay(program);
check(program);
explore(program);
grade(program);
build(program);
report(program);
exportTrace(program);
serve(program);
attach(program);
doctor(program);
completion(program);

// With nobody left to read our messages, the work still goes on.
process.stderr.on('error', () => {});
try {
  refuseOptionsKeptByNpm(program, process.env);
  refuseMistypedCommand(program, process.argv.slice(2));
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    process.stderr.write(`ohmscope: ${printableLines(messageOf(error))}\n`);
    process.exitCode = 2;
  }
}
exitSoonIfSignalled();
