import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';
import { testFile } from './run.js';

const directory = scratchDirectory();

test("unwinding survives the trap that exact mode puts in place of a thread's return address", async () => {
  const args = ['record', testFile('programs', 'unwinds.cc'), '--exact', '-o', join(directory, 'run.trace')];
  expect(await ohmscope(args)).toMatchObject({ exitCode: 0, stdout: 'unwound' });
});
