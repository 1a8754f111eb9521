import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { CLI, ohmscope } from '../helpers/programs.js';

test.concurrent.each([
  [['recrod', 'demo', '-o', 'never.trace'], 'Did you mean record?'],
  [['philosopher'], 'Did you mean philosophers?'],
  [['check', 'lost-updates'], 'Did you mean lost-update?'],
  [['check', '--swiches', '5'], 'Did you mean --switches?'],
  [['demo', '--swiches=5'], /Did you mean --switches\? That is an option of record.* check/],
  [['demo', '--force'], /It is an option of .*record/],
])('%j gets a suggestion', async (args, suggestion) => {
  const { exitCode, stderr } = await ohmscope(args, { env: { OHMSCOPE_QEMU: process.execPath } });
  expect(stderr).toMatch(suggestion);
  expect(exitCode).toBe(2);
});

test.concurrent('help is no failure when its reader has gone', async () => {
  const child = spawn(process.execPath, [CLI, 'check', '--help']);
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
  expect([status, stderr.join('')]).toEqual([0, '']);
});
