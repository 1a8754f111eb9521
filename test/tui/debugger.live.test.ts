import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { CLI, compile, ohmscope, scratchDirectory } from '../helpers/programs.js';
import type { TestTerminal } from '../helpers/terminal.js';
import { readAll } from '../trace/helpers.js';
import { command, dashboard, guest, open, switchOn } from './helpers.js';

const directory = scratchDirectory();
const JOBS = await buildProgram([guest('jobs.c')]);
const lineOf = (text: string) =>
  readFileSync(guest('jobs.c'), 'utf8')
    .split('\n')
    .findIndex((line) => line.includes(text)) + 1;
const COUNTS = lineOf('/* counts */');
const SMALL = { columns: 80, rows: 24 };

/** Presses Enter on the last value but one, and returns what its row said. */
async function openWatchedValue(terminal: TestTerminal) {
  await terminal.press('w');
  const screen = await terminal.waitFor('Enter go there');
  const rows = [...screen.matchAll(/(\d+) +2 rounds_done \d+ +\+1 +\w+ jobs\.c:(\d+)/g)];
  const [, seq, line] = rows.at(-2) ?? expect.fail('fewer than two values were watched');
  await terminal.press('Up', 'Enter');
  return { seq: Number(seq), line: Number(line) };
}

describe('a live run', () => {
  it('shows what arguments point at, a short backtrace, and variables that open in place', async () => {
    const terminal = await dashboard(['run', JOBS], SMALL);
    await terminal.waitFor(/worker\(→\{1, .*number\(→42\).*jobs\(→"hello"\).*round 3/s);
    await command(terminal, 'thread 4');
    await terminal.press('3');
    const screen = await terminal.waitFor(
      /#\d+ usleep.*#\d+ rest jobs\.c.*#\d+ jobs jobs\.c.*microseconds +105000 +int/s,
    );
    expect(screen).not.toMatch(/scheduler|_start/);

    await terminal.press('f', 'NPage');
    await terminal.waitFor(/#\d+ ohmthread_start \w+…:\d+$/m);
    await terminal.press('Escape');
    await terminal.waitFor('f selects');

    await command(terminal, 'thread 2');
    await terminal.waitFor(/microseconds +20000/);
    await terminal.press('f', 'Down');
    await terminal.waitFor(/Variables of worker.*▸job +0x\w+ stack of 1 +struct job \*/s);
    await terminal.press('v', 'Down', 'Enter');
    await terminal.waitFor(/▾job.*\n +id +1 .*\n.*title +0x\w+ "first".*\n +▸next/);
    await terminal.press('Down', 'Down', 'Down', 'Enter');
    await terminal.waitFor(/▾next.*\n +id +2 /);
    await command(terminal, 'p job->next->id * 10 + 1');
    await terminal.waitFor('job->next->id * 10 + 1 = 21');
    await command(terminal, 'p jbo');
    await terminal.waitFor('Did you mean job?');
    await command(terminal, 'p nothing');
    await terminal.waitFor(/variables are: .*rounds_done, own\.$/m);
    await command(terminal, 'p own = 2');
    await terminal.waitFor('does not change variables');
    for (const [thread, value] of [-1, 1, 42].entries()) {
      await command(terminal, `t ${thread + 1}`);
      await command(terminal, 'p own');
      await terminal.waitFor(`own = ${value}  int`);
    }
  });

  it('takes breakpoints and watches while it runs, with completion, and lets go of them', async () => {
    const terminal = await dashboard(['run', JOBS]);
    await terminal.waitFor('round 2');
    await terminal.press(':b wor', 'Tab');
    await terminal.waitFor(':b worker');
    await terminal.press('C-u', `b jobs.c:${COUNTS}`, 'Enter');
    await terminal.waitFor(`Thread 2 reached worker, jobs.c:${COUNTS}`);
    await terminal.press(':wa', 'Tab');
    await terminal.waitFor(/:watch +Tab/);
    await terminal.press('rounds_', 'Tab');
    await terminal.waitFor(':watch rounds_done');
    await terminal.press('Enter');
    await terminal.waitFor('Watch 2: rounds_done');
    await terminal.press('3');
    const round = Number(
      /round +(\d+) +int/.exec(await terminal.waitFor(new RegExp(`▶ *${COUNTS}●.*round +\\d+ +int`, 's')))?.[1],
    );
    await command(terminal, 'c');
    // The panels may still show where the thread stood a moment before, in the same round.
    await terminal.waitFor(new RegExp(`paused.*▶ *${COUNTS}●.*round +${round + 1} +int`, 's'));

    await terminal.press('b');
    await terminal.waitFor('Deleted: Breakpoint 1');
    await terminal.press('l', 'Down', 'b');
    await terminal.waitFor(`Breakpoint 3 in worker, jobs.c:${COUNTS + 1}`);
    await command(terminal, 'd 3');
    await terminal.waitFor('Deleted: Breakpoint 3');
    await terminal.press('Space', '1');
    await terminal.waitFor(`round ${round + 6}`);

    const { seq } = await openWatchedValue(terminal);
    expect(switchOn(await terminal.waitFor(/HISTORY.*Thread 2 worker.*Source jobs\.c:/s))).toBe(seq);
  });

  // On the real timer, a tick can end the slice at another line than the one where the value was read.
  it('shows the line where the writer of a watched value stood', async () => {
    const trace = join(directory, 'watched.trace');
    await ohmscope([
      'record',
      guest('jobs.c'),
      '--seed',
      '1',
      '--watch',
      'rounds_done',
      '--switches',
      '30',
      '-o',
      trace,
    ]);
    const terminal = await dashboard(['replay', trace]);
    await terminal.press('End');
    await terminal.waitFor('switch 30');
    const { seq, line } = await openWatchedValue(terminal);
    const screen = await terminal.waitFor(new RegExp(`Thread 2 worker.*Source jobs\\.c:${line} .*▶ *${line} `, 's'));
    expect([switchOn(screen), line]).toEqual([seq, lineOf('usleep(')]);
  });

  it('has the variables of a program that has crashed', async () => {
    const terminal = await dashboard(['run', guest('crash.c')]);
    await terminal.waitFor(/SIGSEGV in thread 2 at stumble, crash\.c:4/);
    await terminal.press('3');
    await terminal.waitFor(/▶ +4 +\*\(volatile int \*\)nowhere = 1;.*nowhere +NULL/s);
    await command(terminal, 't 1');
    await command(terminal, 'p thread');
    await terminal.waitFor('thread = 2');
    await command(terminal, 'p own');
    await terminal.waitFor('own = 7');
    await command(terminal, 'b main');
    await terminal.waitFor('The program has ended.');
  });

  it('says for how long there has been no switch, and where the program stands', async () => {
    const [idle, hanging] = [
      await dashboard(['run', guest('stalls.c')]),
      await dashboard(['run', await compile(directory, [guest('hangs.c')])]),
    ];
    const screen = await idle.waitFor(/No switch for \d+ s\. No thread can run/);
    expect(screen.split('\n')[0]).toMatch(/○ no switch for \d+ s +switch \d+ +[2-9]/);
    await hanging.waitFor(/No switch for \d+ s\. The program is in hang hangs\.c:6\./);
  });
});

describe("the program's input", () => {
  it('is asked for, typed and ended', async () => {
    const terminal = await dashboard(['run', guest('asks.c')], SMALL);
    await terminal.waitFor(/waits for input.*A number\?.*Press t to type/s);
    await terminal.press('t', '21', 'Enter');
    await terminal.waitFor(/● live.*Twice that is 42.*waits for input/s);
    await terminal.press('t', 'quite so', 'Enter');
    await terminal.waitFor('Heard quite so');
    await terminal.press('t', 'C-d');
    await terminal.waitFor('exited with status 21');
  });

  it('comes from a file, while the keys still come from the terminal', async () => {
    const input = join(directory, 'input');
    writeFileSync(input, '4\nmore\n');
    const terminal = await open(['sh', '-c', 'exec "$@" < "$0"', input, process.execPath, CLI, 'run', guest('asks.c')]);
    await terminal.waitFor(/Twice that is 8.*Heard more.*exited with status 4/s);
    await terminal.press('q');
    expect(await terminal.exit()).toEqual({ status: 0, restored: true });
  });
});

describe('a trace', () => {
  async function recorded(name: string, ...flags: string[]) {
    const path = join(directory, name);
    expect(await ohmscope(['record', JOBS, '-o', path, '--switches', '30', ...flags])).toMatchObject({ exitCode: 0 });
    const { events } = await readAll(path);
    const left = events.findLast((event) => event.type === 'switch' && event.from === 2 && event.reason === 'sleep');
    return { path, events, seq: left?.type === 'switch' ? left.seq : expect.fail('thread 2 never slept') };
  }

  it('shows source, code and callers without the program', async () => {
    const { path, events, seq } = await recorded('ordinary.trace');
    const lines = events.flatMap((event) =>
      event.type === 'source' ? event.lines.map((_, index) => `${event.file}:${event.line + index}`) : [],
    );
    expect(lines).toEqual([...new Set(lines)]);
    expect(lines.filter((line) => !line.startsWith('jobs.c:'))).toEqual([]);
    expect(readFileSync(path, 'utf8')).not.toContain(guest(''));

    const terminal = await dashboard(['replay', path], { columns: 160, rows: 50 });
    await terminal.press('g', String(seq), 'Enter');
    await command(terminal, 'thread 2');
    await terminal.press('3');
    const screen = await terminal.waitFor(/▶ +\d+ +usleep\(microseconds\);/);
    expect(screen).toMatch(/#0 usleep.*#1 rest jobs\.c.*#2 worker jobs\.c/s);
    expect(screen).toContain('only if it was recorded');
    await terminal.press('f', 'Down');
    await terminal.waitFor(/▶ +\d+ +rest\(20000\);.*call +\S+ <printf@plt>.*▶\w+ call +\S+ <rest>/s);
  });

  it('has variables with --exact, and no source with --no-source', async () => {
    const { path, events, seq } = await recorded('exact.trace', '--exact', '--no-source');
    expect(events.filter(({ type }) => type === 'source' || type === 'code')).toEqual([]);
    expect(readFileSync(path, 'utf8')).not.toContain('usleep(');

    const terminal = await dashboard(['replay', path], SMALL);
    await terminal.press('g', String(seq), 'Enter');
    await command(terminal, 'thread 2');
    await terminal.press('3');
    await terminal.waitFor(/holds no source.*microseconds +20000/s);
    await command(terminal, 'p microseconds');
    await terminal.waitFor('microseconds = 20000');
  });
});
