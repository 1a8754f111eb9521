import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { CLI, compile, ohmscope, scratchDirectory } from '../helpers/programs.js';
import { readAll } from '../trace/helpers.js';
import { command, dashboard, guest, open } from './helpers.js';

const directory = scratchDirectory();
const JOBS = await buildProgram([guest('jobs.c')]);
const SMALL = { columns: 80, rows: 24 };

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
  });

  it('has the variables of a program that has crashed', async () => {
    const terminal = await dashboard(['run', guest('crash.c')]);
    await terminal.waitFor(/SIGSEGV in thread 2 at stumble, crash\.c:4/);
    await terminal.press('3');
    await terminal.waitFor(/▶ +4 +\*\(volatile int \*\)nowhere = 1;.*nowhere +NULL/s);
    await command(terminal, 't 1');
    await command(terminal, 'p thread');
    await terminal.waitFor('thread = 2');
  });

  it('says for how long there has been no switch, and where the program stands', async () => {
    const [idle, hanging] = [
      await dashboard(['run', guest('stalls.c')]),
      await dashboard(['run', await compile(directory, [guest('hangs.c')])]),
    ];
    const screen = await idle.waitFor(/No switch for \d+ s\. No thread can run/);
    expect(screen.split('\n')[0]).toMatch(/○ no switch for \d+ s +switch \d+ +[2-9]/);
    await hanging.waitFor(/No switch for \d+ s\. The program stands in hang hangs\.c:6\./);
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
