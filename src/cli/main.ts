#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { messageOf } from '../errors.js';
import { printableLines } from '../text.js';
import { register as build } from './build.js';
import { register as exportTrace } from './export.js';
import { register as replay } from './replay.js';
import { register as report } from './report.js';

const program = new Command('ohmscope').description('Watch a user-level thread scheduler work.').exitOverride();
replay(program);
build(program);
report(program);
exportTrace(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    process.stderr.write(`ohmscope: ${printableLines(messageOf(error))}\n`);
    process.exitCode = 2;
  }
}
