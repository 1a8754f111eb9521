// Presses Tab in the real shells. zsh and fish are left out where they are not installed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { findOnPath } from '../../src/toolchain/find-on-path.js';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';
import { TestTerminal } from '../helpers/terminal.js';

const directory = scratchDirectory();
writeFileSync(join(directory, 'my-scheduler.c'), '');

const SHELLS = [
  { name: 'bash', flags: ['--norc'], before: '' },
  { name: 'zsh', flags: ['-f'], before: 'autoload -U compinit; compinit -D -u; ' },
  { name: 'fish', flags: ['--no-config'], before: 'function ohmscope; end; ' },
];

const COMPLETIONS = [
  ['ohmscope repl', 'ohmscope replay'],
  ['ohmscope produ', 'ohmscope producer-consumer'],
  ['ohmscope demo --exa', 'ohmscope demo --exact'],
  ['ohmscope check my-s', 'ohmscope check my-scheduler.c'],
  ['ohmscope check demo --dur', 'ohmscope check demo --duration'],
  ['ohmscope record --via pod', 'ohmscope record --via podman'],
  ['ohmscope export --format perf', 'ohmscope export --format perfetto'],
];

test.concurrent.for(SHELLS)('$name completes', async ({ name, flags, before }, { skip, onTestFinished }) => {
  skip(!findOnPath(name));
  writeFileSync(join(directory, `.${name}`), (await ohmscope(['completion', name])).stdout);
  const terminal = await TestTerminal.open([name, ...flags], { cwd: directory, env: { HOME: directory } });
  onTestFinished(() => terminal.close());
  await terminal.press(`${before}source ./.${name}; expr 6 '*' 7`, 'Enter');
  await terminal.waitFor(/^42$/m);
  for (const [typed, completed] of COMPLETIONS) {
    // The mark tells a completion from what fish only suggests.
    await terminal.press('C-u', typed, 'Tab', '@');
    await terminal.waitFor(`${completed} @`);
  }
});
