// The dashboard over the demo, in tmux at 120×40. Each time includes starting the tmux client that sends the key.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { TestTerminal } from '../../test/helpers/terminal.js';
import { cpuSeconds, ROUNDS, residentMegabytes, scratch, summary } from './support.js';

const CPU_SAMPLE_MS = 10_000;
const WRITTEN = scratch('written');

type Use<T> = (terminal: TestTerminal, startMs: number) => Promise<T>;

/** Presses a key, and gives the milliseconds until the program has written the marker. */
async function timeKey(terminal: TestTerminal, key: string, marker: string): Promise<number> {
  writeFileSync(WRITTEN, '');
  const since = performance.now();
  await terminal.press(key);
  while (!readFileSync(WRITTEN, 'utf8').includes(marker)) await delay(2);
  return performance.now() - since;
}

/** The milliseconds from the start of a command until it has written the marker to its terminal. */
export async function timeToMarker(command: string[], marker: string): Promise<number> {
  return withTerminal(command, marker, async (_, startMs) => startMs);
}

async function withTerminal<T>(command: string[], marker: string, use: Use<T>): Promise<T> {
  const terminal = await TestTerminal.open(['sh', '-c', 'read -r _; exec "$@"', 'sh', ...command]);
  try {
    await terminal.tap(WRITTEN);
    return await use(terminal, await timeKey(terminal, 'Enter', marker));
  } finally {
    await terminal.close();
  }
}

let installing: Promise<string> | undefined;

/** The command of a copy that is installed from a tarball, with its demo built. */
async function install(): Promise<string> {
  const prefix = scratch('prefix');
  const packed = await execa('npm', ['pack', '--silent', '--pack-destination', scratch('')], { cwd: packagePath() });
  const tarball = scratch(packed.stdout.split('\n').at(-1) ?? '');
  await execa('npm', ['install', '--global', '--prefix', prefix, '--no-audit', '--no-fund', tarball]);
  const command = join(prefix, 'bin', 'ohmscope');
  await execa(command, ['record', 'demo', '--switches', '1', '-o', scratch('first.trace')]);
  return command;
}

async function withDashboard<T>(use: Use<T>): Promise<T> {
  installing ??= install();
  // The marker is the name of a thread that the demo has created.
  return withTerminal([await installing], 'baker', use);
}

async function percentOfCore(pid: number): Promise<string> {
  const before = cpuSeconds(pid);
  await delay(CPU_SAMPLE_MS);
  return `${((100 * (cpuSeconds(pid) - before)) / (CPU_SAMPLE_MS / 1000)).toFixed(1)}% of a core`;
}

export async function responsiveness(): Promise<void> {
  const starts: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    starts.push(await withDashboard(async (_, startMs) => startMs));
  }
  console.log(`\nDashboard\n  first live frame      ${summary(starts, 0)} ms`);
  await withDashboard(async (terminal) => {
    await terminal.waitFor(/switch \d{3}/);
    const keys: number[] = [];
    for (let press = 0; press < 4 * ROUNDS; press++) {
      await delay(137);
      keys.push(await (press % 2 ? timeKey(terminal, '1', 'Threads') : timeKey(terminal, '2', 'Interrupted')));
    }
    console.log(`  key to screen         ${summary(keys, 0)} ms`);
    const pid = await terminal.pid();
    console.log(`  live, with the probe  ${await percentOfCore(pid)}`);
    await terminal.press('Space');
    await terminal.waitFor('paused');
    console.log(`  paused                ${await percentOfCore(pid)}`);
  });
}

export function memory(): Promise<void> {
  return withDashboard(async (terminal) => {
    const pid = await terminal.pid();
    const megabytes: string[] = [];
    for (let minute = 1; minute <= 10; minute++) {
      await delay(60_000);
      megabytes.push(residentMegabytes(pid).toFixed(0));
    }
    console.log(`\nResident MB after each of 10 live minutes\n  ${megabytes.join(' ')}`);
  });
}
