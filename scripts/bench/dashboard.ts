// The dashboard over the demo, in tmux at 120×40. Times include tmux's own few milliseconds for a key and a look.
import { setTimeout as delay } from 'node:timers/promises';
import { resolveProgram } from '../../src/session/program.js';
import { TestTerminal } from '../../test/helpers/terminal.js';
import { CLI, cpuSeconds, ROUNDS, residentMegabytes, summary } from './support.js';

const LIVE_FRAME = /switch [1-9]/;
const CPU_SAMPLE_MS = 10_000;

async function withDashboard<T>(use: (terminal: TestTerminal, startedAt: number) => Promise<T>): Promise<T> {
  await resolveProgram(['demo']);
  const startedAt = performance.now();
  const terminal = await TestTerminal.open([process.execPath, CLI]);
  try {
    return await use(terminal, startedAt);
  } finally {
    await terminal.close();
  }
}

async function msUntil(terminal: TestTerminal, since: number, isThere: (screen: string) => boolean): Promise<number> {
  while (!isThere(await terminal.screen())) await delay(5);
  return performance.now() - since;
}

async function percentOfCore(pid: number): Promise<string> {
  const before = cpuSeconds(pid);
  await delay(CPU_SAMPLE_MS);
  return `${((100 * (cpuSeconds(pid) - before)) / (CPU_SAMPLE_MS / 1000)).toFixed(1)}% of a core`;
}

export async function responsiveness(): Promise<void> {
  const starts: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    starts.push(
      await withDashboard((terminal, since) => msUntil(terminal, since, (screen) => LIVE_FRAME.test(screen))),
    );
  }
  console.log(`\nDashboard\n  first live frame      ${summary(starts, 0)} ms`);
  await withDashboard(async (terminal) => {
    await terminal.waitFor(/switch \d{3}/);
    const keys: number[] = [];
    for (let press = 0; press < 4 * ROUNDS; press++) {
      const [key, hasTimeline] = press % 2 ? ['1', true] : ['?', false];
      await delay(137);
      const since = performance.now();
      await terminal.press(key);
      keys.push(await msUntil(terminal, since, (screen) => screen.includes('Switches ─') === hasTimeline));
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
    await terminal.waitFor(LIVE_FRAME);
    const pid = await terminal.pid();
    const megabytes: string[] = [];
    for (let minute = 1; minute <= 10; minute++) {
      await delay(60_000);
      megabytes.push(residentMegabytes(pid).toFixed(0));
    }
    console.log(`\nResident MB after each of 10 live minutes\n  ${megabytes.join(' ')}`);
  });
}
