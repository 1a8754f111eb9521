// The guest's output on its way to ours, with readers that are slow, gone or a terminal.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadTrace } from '../../src/index.js';
import { ofType } from '../helpers/live.js';
import { eventually, Family } from '../helpers/processes.js';
import { CLI, compile, guestSource, ohmscope, scratchDirectory } from '../helpers/programs.js';
import { TestTerminal } from '../helpers/terminal.js';

const directory = scratchDirectory();
const program = await compile(directory, [guestSource('streams.c'), guestSource('call_ohmthread_exit.s')]);
const trace = join(directory, 'run.trace');
const record = (way: string) => ['record', program, '-o', trace, '--force', '--', way];

test('what is written before the entry point passes through', async () => {
  expect((await ohmscope(record('early'))).stderr).toMatch(/^early$/m);
});

test('the trace is whole although the reader of stderr has gone', async () => {
  await execa('bash', [
    '-o',
    'pipefail',
    '-c',
    '"$@" 2>&1 | head -n 1',
    'sh',
    process.execPath,
    CLI,
    ...record('errors'),
  ]);
  expect((await loadTrace(trace)).end).toMatchObject({ how: 'exit', status: 0 });
});

test('run and replay say so when their lines cannot be written', async () => {
  await ohmscope(record('early'));
  for (const args of [
    ['run', program],
    ['replay', trace],
  ]) {
    const result = await execa('sh', ['-c', '"$@" >/dev/full', 'sh', process.execPath, CLI, ...args], {
      reject: false,
    });
    expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('the disk is full') });
  }
});

test('an error does not overtake the dense output before it', async () => {
  await ohmscope(record('mixed'));
  let [lines, errors] = [0, 0];
  const overtaken: number[] = [];
  for (const { stream, text } of ofType((await loadTrace(trace)).events, 'output')) {
    const count = text.split('\n').length - 1;
    if (stream === 'stdout') lines += count;
    else {
      errors += count;
      overtaken.push(Math.max(0, errors * 1999 - lines));
    }
  }
  expect(errors).toBe(20);
  expect(overtaken.filter((count) => count > 0)).toEqual([]);
});

test('a character that comes in pieces reaches a terminal whole', async () => {
  const terminal = await TestTerminal.open([process.execPath, CLI, ...record('bytewise')]);
  onTestFinished(() => terminal.close());
  await terminal.exit();
  expect(await terminal.screen()).toContain('€'.repeat(10));
});

describe.each([
  ['record', record('flood')],
  ['run', ['run', program, '--', 'flood']],
  ['serve', ['serve', program, '--listen', join(directory, 'socket'), '--', 'flood']],
])('%s, with 32 MB of output that nobody reads yet,', (_, args) => {
  async function stalled() {
    const family = new Family();
    const child = spawn(process.execPath, [CLI, ...args], { env: { ...process.env, ...family.env } });
    onTestFinished(() => void child.kill('SIGKILL'));
    const exited = once(child, 'exit');
    const qemu = await eventually(() => family.find(/qemu-x86_64.* -g /), 'QEMU starts');
    const written = () => Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${qemu}/io`, 'utf8'))?.[1]);
    // A guest that is not held ends, and then this throws.
    const samples: number[] = [];
    await eventually(() => {
      samples.unshift(written());
      return written() > 4e6 && samples[0] === samples[50];
    }, 'the guest stands still');
    return { child, exited };
  }

  test('holds the guest, and loses nothing', async () => {
    const { child, exited } = await stalled();
    let count = 0;
    for await (const chunk of child.stdout) count += chunk.length;
    expect(count).toBeGreaterThanOrEqual(512 << 16);
    expect(await exited).toEqual([0, null]);
  });

  test('still ends on SIGTERM', async () => {
    const { child, exited } = await stalled();
    child.kill('SIGTERM');
    expect((await exited)[1]).toBeNull();
  });
});
