// The dashboard as a citizen of the terminal: the mouse, job control, locales and pipes.
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { execa } from 'execa';
import { expect, it, onTestFinished } from 'vitest';
import { CLI, scratchDirectory } from '../helpers/programs.js';
import type { TestTerminal } from '../helpers/terminal.js';
import { fixture } from '../trace/helpers.js';
import { dashboard, guest, open, switchOn } from './helpers.js';

const directory = scratchDirectory();
const DEMO = fixture('demo.trace.gz');
const BUTTONS = { click: 0, wheelUp: 64, wheelDown: 65 };

/** Points at the last character of the first match, or `below` rows under it. */
async function mouse(terminal: TestTerminal, button: keyof typeof BUTTONS, pattern: RegExp, below = 0) {
  const rows = (await terminal.waitFor(pattern)).split('\n');
  const y = rows.findIndex((row) => pattern.test(row));
  const match = pattern.exec(rows[y] ?? '');
  const place = `${BUTTONS[button]};${(match?.index ?? 0) + (match?.[0].length ?? 0)};${y + below + 1}`;
  await terminal.press(`\x1b[<${place}M`, ...(button === 'click' ? [`\x1b[<${place}m`] : []));
}

it('the mouse selects a thread, a moment and a tab, scrolls, and can be turned off', async () => {
  const terminal = await dashboard(['replay', DEMO]);
  await terminal.press('Home');
  await terminal.waitFor(/switch 0 of \d+ /);
  await terminal.press('End');
  const last = switchOn(await terminal.waitFor('The recording stopped'));
  await mouse(terminal, 'click', /function\(arg\)/, 3);
  await terminal.waitFor('Registers of 3 ');
  await mouse(terminal, 'wheelDown', /function\(arg\)/, 1);
  await terminal.waitFor('Registers of 4 ');
  await mouse(terminal, 'wheelUp', /Output/, 1);
  await terminal.waitFor(/Output ─+ line \d+ of \d+/);
  await mouse(terminal, 'click', /Timeline ─{20}/, 2);
  expect(switchOn(await terminal.waitFor(/paused.*Registers of 2 /s))).toBeLessThan(last);
  await mouse(terminal, 'click', /4 Stats/);
  await terminal.waitFor(/The whole run.*fairness 1\.000/s);

  expect(await terminal.property('mouse_any_flag')).toBe('1');
  await terminal.press('m');
  await terminal.waitFor("The mouse is the terminal's again");
  expect(await terminal.property('mouse_any_flag')).toBe('0');
});

it('Ctrl-Z gives the terminal back, and after fg the run goes on', async () => {
  const terminal = await open(['bash', '--norc', '-i'], { env: { PS1: 'shell> ', HISTFILE: '/dev/null' } });
  await terminal.waitFor('shell>');
  await terminal.press(`'${process.execPath}' '${CLI}' run '${guest('nappers.c')}'`, 'Enter');
  const seq = switchOn(await terminal.waitFor((screen) => switchOn(screen) > 3));
  await terminal.press('C-z');
  await terminal.waitFor(/Stopped.*\nshell>/s);
  expect(await terminal.isRestored()).toBe(true);
  await terminal.press('fg', 'Enter');
  await terminal.waitFor((screen) => switchOn(screen) > seq + 20 && screen.includes('● live'));
  await terminal.press('q');
  await terminal.waitFor(/fg\n.*\nshell>/s);
  expect(await terminal.isRestored()).toBe(true);
});

it('a locale that is not UTF-8 gets ASCII, and --no-mouse leaves the mouse alone', async () => {
  const terminal = await dashboard(['replay', DEMO, '--no-mouse'], { env: { LC_ALL: 'C' } });
  await terminal.press('>');
  const views = { 1: /Timeline.*###/s, 2: /Interrupted/, 3: /#0/, 4: /100% \|#/, 5: /passed/, '?': /zoom in/ };
  for (const [key, marker] of Object.entries(views)) {
    await terminal.press(key);
    const screen = await terminal.waitFor(marker);
    expect(screen).toMatch(/^[\n -~]*$/);
    expect(screen.replace(/\? (keys|not applied| {2})/g, '')).not.toContain('?');
  }
  expect(await terminal.property('mouse_any_flag')).toBe('0');
});

it('TERM=dumb gets lines', async () => {
  const terminal = await open([process.execPath, CLI, 'replay', fixture('student.trace.gz')], {
    env: { TERM: 'dumb' },
  });
  expect((await terminal.exit()).status).toBe(0);
  expect(await terminal.screen()).toMatch(/^end +The program exited with status 0/m);
});

it('q ends the replay of a pipe whose writer is silent', async () => {
  const path = join(directory, 'pipe');
  await execa('mkfifo', [path]);
  const writer = openSync(path, 'r+');
  onTestFinished(() => closeSync(writer));
  writeSync(writer, gunzipSync(readFileSync(DEMO)).subarray(0, 30_000));
  const terminal = await dashboard(['replay', path]);
  await terminal.press('q');
  expect(await terminal.exit()).toEqual({ status: 0, restored: true });
});
