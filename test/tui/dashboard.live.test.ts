import { mkdtempSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, it } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { compile, guestSource, STUDENT, scratchDirectory } from '../helpers/programs.js';
import type { TestTerminal } from '../helpers/terminal.js';
import { readAll } from '../trace/helpers.js';
import { dashboard, edgeWidths, guest, switchOn } from './helpers.js';

const directory = scratchDirectory();
const [student, nappers] = await Promise.all([buildProgram(STUDENT), buildProgram([guest('nappers.c')])]);
const ENDLESS = ['run', student, '--', '100000'];

const passes = (terminal: TestTerminal, seq: number) => terminal.waitFor((screen) => switchOn(screen) > seq);

/** Pauses, and returns the switch at which the guest stands. */
async function pause(terminal: TestTerminal) {
  await passes(terminal, 10);
  await terminal.press('Space');
  return switchOn(await terminal.waitFor('paused'));
}

describe('a live run', () => {
  it("shows threads, registers, the TCB and any thread's source, backtrace and stack, also where Ink believes itself to be in CI", async () => {
    const terminal = await dashboard(ENDLESS, { env: { CI: 'true' } });
    await terminal.waitFor(/add\(3\) +exited → 42/);
    await terminal.press('Down', 'Down');
    const screen = await terminal.waitFor('TCB of 2 count');
    expect(screen).toMatch(/● live/);
    expect(screen).toMatch(/rsp +[0-9a-f]+ stack of 2/);
    expect(screen).toMatch(/state +1 THREAD_ACTIVE/);
    expect(screen).toMatch(/count\(1\) .* count student\.c:\d+/);

    await terminal.press('Enter');
    expect(await terminal.waitFor(/Thread 2 count.*Source student\.c.*#0 count/s)).toMatch(/Disassembly/);
    await terminal.waitFor('↩ call_ohmthread_exit');
  });

  it('pauses, steps switch by switch, looks back, and goes on in slow motion', async () => {
    const terminal = await dashboard(ENDLESS);
    const seq = await pause(terminal);
    await terminal.press('n', 'n', '2');
    expect(await terminal.waitFor((screen) => switchOn(screen) === seq + 2)).toContain('rewritten in the ucontext');
    await terminal.press('Left');
    await terminal.waitFor(new RegExp(`HISTORY.*switch ${seq + 1} of ${seq + 2}`));
    await terminal.press('End', '-', 'Space');
    expect(await passes(terminal, seq + 4)).toContain('slow 20/s');
  });

  it('walks through the handler until tid changes, and finishes the switch', async () => {
    const terminal = await dashboard(ENDLESS);
    const seq = await pause(terminal);
    await terminal.press('s');
    expect(await terminal.waitFor('in the handler, at alarm_handler')).not.toContain('(was');
    await terminal.press('c');
    await terminal.waitFor(/tid = \d+ \(was \d+\)/);
    await terminal.press('n');
    await terminal.waitFor((screen) => switchOn(screen) === seq + 1 && screen.includes('Resumed'));
    await terminal.press('c');
    await terminal.waitFor(/tid = \d+ \(was \d+\)/);
  });

  it('records from the start of the run, and finishes the file when the user quits', async () => {
    const cwd = mkdtempSync(join(directory, 'record-'));
    const terminal = await dashboard(['run', nappers], { cwd });
    await passes(terminal, 10);
    await terminal.press('r');
    const seq = switchOn(await passes(terminal, switchOn(await terminal.waitFor('● rec nappers.trace'))));
    await terminal.press('q');
    await terminal.exit();
    expect(await terminal.screen()).toMatch(
      /ohmscope replay nappers\.trace\nThe trace holds parts of the program's source/,
    );
    const { events } = await readAll(join(cwd, 'nappers.trace'));
    const numbers = events.flatMap((event) => (event.type === 'switch' ? event.seq : []));
    expect(numbers.slice(0, seq)).toEqual(Array.from({ length: seq }, (_, index) => index + 1));
    expect(events.at(-1)).toMatchObject({ type: 'end', how: 'stopped' });
  });

  it('shows a watched variable going down at a lost update', async () => {
    const terminal = await dashboard(['run', guest('stale-write.c'), '--watch', 'counter']);
    await terminal.waitFor(/2 counter 12 +\+2.*1 counter 11 ▼-1/s);
  });

  it('keeps a flood of escape sequences and wide characters inside its panel', async () => {
    const terminal = await dashboard(['run', guest('noisy.c')]);
    await terminal.waitFor('^[[2J^[]0;seized^G');
    await terminal.press('Space');
    expect(edgeWidths(await terminal.waitFor(/paused.*漢字/s))).toEqual([120]);
    expect(await terminal.property('pane_title')).not.toBe('seized');
    expect(await terminal.property('alternate_on')).toBe('1');
  });

  it('keeps saying what it chose in a library that it does not know', async () => {
    const terminal = await dashboard(['run', await compile(directory, [guestSource('foreign/ring.c')])]);
    expect(await terminal.waitFor('The program exited')).toMatch(/^ i .*SIGVTALRM.*whose_turn/m);
  });

  it('keeps a warning on the screen in every view', async () => {
    const program = await compile(directory, ['-DQUANTUM_US=20', ...STUDENT]);
    const terminal = await dashboard(['run', program, '--', '100000']);
    await terminal.waitFor('! The timer was stretched');
    await terminal.press('Home', '4');
    expect(await terminal.waitFor('The whole run')).toContain('! The timer was stretched');
  });
});

describe('however it ends', () => {
  /** Whatever ohmscope starts has this directory on its command line. */
  const strays = async (path: string) => (await execa('pgrep', ['-f', `${path}/`], { reject: false })).stdout;

  async function started() {
    const temporary = mkdtempSync(join(directory, 'tmp-'));
    const terminal = await dashboard(['run', nappers], { env: { TMPDIR: temporary } });
    await passes(terminal, 3);
    expect(await strays(temporary)).not.toBe('');
    return { terminal, temporary };
  }

  async function expectNothingLeft(temporary: string) {
    await expect.poll(() => strays(temporary), { timeout: 60_000 }).toBe('');
    await expect.poll(() => readdirSync(temporary), { timeout: 60_000 }).toEqual([]);
  }

  it.each(['q', 'C-c', 'SIGTERM', 'SIGHUP', 'SIGINT'])('%s restores the terminal and leaves nothing', async (how) => {
    const { terminal, temporary } = await started();
    if (how.startsWith('SIG')) process.kill(await terminal.pid(), how);
    else await terminal.press(how);
    expect((await terminal.exit()).restored).toBe(true);
    await expectNothingLeft(temporary);
  });

  it('even kill -9 leaves the terminal usable, and no guest', async () => {
    const { terminal, temporary } = await started();
    process.kill(await terminal.pid(), 'SIGKILL');
    await expect.poll(() => terminal.isRestored(), { timeout: 60_000 }).toBe(true);
    const mode = async () => (await execa('stty', ['-a', '-F', await terminal.property('pane_tty')])).stdout;
    await expect.poll(mode, { timeout: 60_000 }).toMatch(/(?<!-)isig icanon/);
    await expectNothingLeft(temporary);
  });

  it('closing the window leaves nothing', async () => {
    const { terminal, temporary } = await started();
    const pid = await terminal.pid();
    await terminal.close();
    await expectNothingLeft(temporary);
    const state = async () => (await execa('ps', ['-o', 'state=', '-p', String(pid)], { reject: false })).stdout;
    await expect.poll(state, { timeout: 60_000 }).toMatch(/^Z?$/);
  });

  it('the history stays on the screen when QEMU dies', async () => {
    const { terminal } = await started();
    const qemu = await execa('pgrep', ['-P', String(await terminal.pid()), 'qemu']);
    process.kill(Number(qemu.stdout), 'SIGKILL');
    await terminal.waitFor('✗ disconnected');
    await terminal.press('g', '2', 'Enter');
    await terminal.waitFor(/HISTORY.*switch 2 of/);
  });
});
