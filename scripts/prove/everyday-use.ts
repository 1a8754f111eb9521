// What a student does first: watch the demo, walk through the handler, and check a solution.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { type Marker, TestTerminal } from '../../test/helpers/terminal.js';
import { scratch, shown } from './common.js';

interface Setting {
  env?: Record<string, string>;
  /** Where the solution's sources are put, and what ohmscope calls that directory. */
  sources?: { here: string; there: string };
  /** Two emulators are at work, so the timer must be slower and all takes longer. */
  isSlow?: boolean;
}

const SOLUTION = ['student.c', 'call_ohmthread_exit.s'];
const SLOW_QUANTUM_US = 100_000;
const PATIENCE_MS = 30 * 60_000;

/** Compiling under an emulator takes longer than the terminal waits by itself. */
async function waitFor(terminal: TestTerminal, marker: Marker): Promise<string> {
  for (const deadline = performance.now() + PATIENCE_MS; ; ) {
    try {
      return await terminal.waitFor(marker);
    } catch (error) {
      if (performance.now() > deadline || (await terminal.screen()).includes('[exit ')) throw error;
    }
  }
}

/** `ohmscope` is the words that run it. */
export async function proveEverydayUse(ohmscope: string[], setting: Setting): Promise<void> {
  const { env, sources = { here: scratch, there: scratch }, isSlow } = setting;
  const quantum = isSlow ? ['--quantum', String(SLOW_QUANTUM_US)] : [];

  const terminal = await TestTerminal.open([...ohmscope, ...quantum], { env });
  try {
    await waitFor(terminal, (screen) => /live/.test(screen) && /switch \d{2}/.test(screen) && screen.includes('baker'));
    shown('the demo runs live');
    await terminal.press('Space');
    await waitFor(terminal, 'paused');
    await terminal.press('s');
    // The handler's own name is on the screen in any case, so this looks for a numbered line of its source.
    await waitFor(terminal, (screen) => screen.includes('in the handler') && /▶ *\d+ +\S/.test(screen));
    assert.doesNotMatch(await terminal.screen(), /cannot be read/);
    for (let screen = await terminal.screen(); !/tid = \d+ \(was \d+\)/.test(screen); ) {
      const before = screen;
      await terminal.press('c');
      screen = await waitFor(terminal, (now) => now !== before && now.includes('in the handler'));
    }
    shown("the walk goes through the handler with the runtime's source, until tid changes");
    await terminal.press('q');
    assert.deepEqual(await terminal.exit(), { status: 0, restored: true });
  } finally {
    await terminal.close();
  }

  for (const name of SOLUTION) cpSync(packagePath('test', 'guests', name), join(sources.here, name));
  const [program = '', ...words] = ohmscope;
  async function rulesBrokenWith(...flags: string[]): Promise<string[]> {
    const files = SOLUTION.map((name) => join(sources.there, name));
    const slowly = isSlow ? [`-DQUANTUM_US=${SLOW_QUANTUM_US}`, '--duration', '15'] : [];
    const args = ['check', '--json', '--switches', '100', ...slowly, ...flags, ...files, '--', '1000000'];
    const { exitCode, stdout, stderr } = await execa(program, [...words, ...args], { env, reject: false });
    assert(exitCode === 0 || exitCode === 1, stderr);
    return JSON.parse(stdout).findings.map(({ rule }: { rule: string }) => rule);
  }
  assert.deepEqual(await rulesBrokenWith(), []);
  assert.deepEqual(await rulesBrokenWith('-DSKIPS_THREAD'), ['starved']);
  shown('check passes a correct solution, and names the mistake in a faulty one');
}
