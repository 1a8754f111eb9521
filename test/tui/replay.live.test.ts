import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { execa } from 'execa';
import { describe, expect, it } from 'vitest';
import { checkTrace } from '../../src/check/checker.js';
import { CLI, ohmscope, scratchDirectory } from '../helpers/programs.js';
import { fixture, readAll, traceText } from '../trace/helpers.js';
import { dashboard, edgeWidths, switchOn } from './helpers.js';

const directory = scratchDirectory();
const DEMO = fixture('demo.trace.gz');
const EXACT = fixture('student-exact.trace.gz');

async function switchesOf(path: string) {
  return (await readAll(path)).events.filter((event) => event.type === 'switch');
}

/** Once the whole file has been read. */
async function replayed(path: string, options?: Parameters<typeof dashboard>[1]) {
  const terminal = await dashboard(['replay', path], options);
  await terminal.press('Home');
  await terminal.waitFor(/switch 0 of \d+ /);
  return terminal;
}

describe('in a terminal', () => {
  it('is labelled, plays to the end by itself, and stays there', async () => {
    const terminal = await dashboard(['replay', EXACT]);
    const screen = await terminal.waitFor('The program exited with status 0');
    expect(screen).toContain('REPLAY');
    expect(screen).toMatch(/add\(3\) +exited → 42/);
    await terminal.press('q');
    expect(await terminal.exit()).toEqual({ status: 0, restored: true });
  });

  it("goes to a switch by number, by steps and by a thread's slices", async () => {
    const switches = await switchesOf(DEMO);
    const terminal = await replayed(DEMO);
    const reach = async (seq: number | undefined, ...keys: string[]) => {
      await terminal.press(...keys);
      const screen = await terminal.waitFor((shown) => switchOn(shown) === seq);
      expect(screen).toMatch(new RegExp(`▶ +${switches[(seq ?? 0) - 1]?.to} `));
    };
    await reach(250, 'g', '2', '5', '0', 'Enter');
    await reach(252, 'Right', 'n');
    await reach(251, 'Left');
    await reach(151, '<');
    await reach(switches.slice(151).find(({ to }) => to === switches[150]?.to)?.seq, ']');
    await reach(151, '[');
    await terminal.press('g', '9999', 'Enter');
    await terminal.waitFor(`There is no switch 9999: the latest is ${switches.length}`);
  });

  it('tells how a thread starts, and marks just the registers that were rewritten', async () => {
    const start = (await switchesOf(EXACT)).find(({ to }) => to === 4);
    const { interrupted, resumed } = start?.pass ?? expect.fail('the fixture has no start of thread 4');
    const terminal = await replayed(EXACT, { columns: 200 });
    await terminal.press('g', String(start?.seq), 'Enter', '2');
    const screen = await terminal.waitFor('Thread 4 starts at add with rdi = 3 and call_ohmthread_exit as its return');
    const rewritten = Object.entries(resumed.regs).filter(
      (entry) => !Object.entries(interrupted.regs).some((old) => String(old) === String(entry)),
    );
    const marked = [...screen.matchAll(/•(\w+) +(\w+)/g)].map(([, name, digits]) => [
      name?.replace('flags', 'eflags'),
      `0x${digits}`,
    ]);
    expect(marked.sort()).toEqual(rewritten.sort());
  });

  it('says what a trace does not hold, and how to get it', async () => {
    const terminal = await replayed(DEMO, { columns: 200 });
    await terminal.press('>', '2');
    await terminal.waitFor('Record with --exact to keep it');
    await terminal.press('3');
    await terminal.waitFor(/The recording holds no source.*keeps variables only if it was recorded with --exact/s);
  });

  it("opens a thread at the program's own frame, also in a trace of the first release", async () => {
    const terminal = await replayed(fixture('version-1/exercise.trace.gz'));
    await terminal.press('End', '3');
    await terminal.waitFor(/▸#6 main exercise\.c:39/);
  });

  it('draws the charts, and still ends properly at a signal afterwards', async () => {
    const terminal = await replayed(DEMO);
    await terminal.press('4');
    const screen = await terminal.waitFor(/100% ┤[█▄ ]*█.* \d+ ┤.*█/);
    expect(screen).toContain(`${(await switchesOf(DEMO)).length} switches in`);
    expect(screen).not.toContain('A whole slice');
    process.kill(await terminal.pid(), 'SIGTERM');
    expect((await terminal.exit()).restored).toBe(true);
  });

  it('lists findings, and jumps to the switch of the selected one', async () => {
    const path = fixture('runs-zombies.trace.gz');
    const finding = checkTrace(await readAll(path)).findings[1] ?? expect.fail('the fixture has no second finding');
    const terminal = await replayed(path);
    await terminal.press('5');
    await terminal.waitFor(new RegExp(`${finding.rule} +${finding.thread} +${finding.switch} +${finding.count} `));
    await terminal.press('Down', 'Enter');
    const screen = await terminal.waitFor('Interrupted');
    expect(switchOn(screen)).toBe(finding.switch);
    expect(screen).toContain(`${finding.rule}: ${finding.evidence.slice(0, 40)}`);
  });

  it('fits every view into 80×24 without colour', async () => {
    const terminal = await replayed(EXACT, { columns: 80, rows: 24, env: { NO_COLOR: '1' } });
    await terminal.press('g', '8', 'Enter');
    const views = { 2: /Interrupted.*Resumed.*r15/s, 3: /Backtrace.*#0/s, 4: /100% ┤[█▒▓░#]/, '?': /zoom in/ };
    for (const [key, marker] of [...Object.entries(views), ['1', /Threads.*Timeline.*Registers.*Output/s] as const]) {
      await terminal.press(key);
      expect((await terminal.waitFor(marker)).split('\n').at(-1)).toMatch(/q quit$/);
      expect(await terminal.styledScreen()).not.toMatch(/\[(\d+;)*(3[0-8]|4[0-8]|9\d)[;m]/);
    }
  });

  it('follows a resize, down to nothing and back', async () => {
    const terminal = await replayed(DEMO);
    await terminal.resize(20, 5);
    await terminal.waitFor('Too small');
    await terminal.resize(1, 1);
    for (const columns of [160, 97]) {
      await terminal.resize(columns, 50);
      await terminal.waitFor((screen) => String(edgeWidths(screen)) === String(columns) && screen.endsWith('q quit'));
    }
  });

  it('scrolls to the last of a crowd of threads', async () => {
    const terminal = await replayed(fixture('crowd.trace.gz'));
    await terminal.press('End');
    const count = /Threads ─+ [\d-]+ of (\d+)/.exec(await terminal.waitFor('The recording stopped'))?.[1];
    await terminal.press(...Array.from({ length: Number(count) / 10 + 2 }, () => 'NPage'));
    expect(await terminal.waitFor(`Registers of ${count} member`)).toMatch(new RegExp(`Threads ─+ \\d+-${count} of`));
  });

  it("explains slices that are shorter than the timer's quantum", async () => {
    const { header, events } = await readAll(DEMO);
    const path = join(directory, 'held.trace');
    // The same run, had ohmscope held the guest for half of the time.
    writeFileSync(
      path,
      traceText(
        events.map((event) => ({ ...event, t: Math.floor(event.t / 2) })),
        header,
      ),
    );
    const terminal = await replayed(path, { columns: 80, rows: 24 });
    await terminal.press('4');
    await terminal.waitFor(/A whole slice lasts 6\.\d+ ms of the timer's 10\.0 ms.*left out.*CPU share/s);
  });

  it('says that a trace is cut short', async () => {
    const path = join(directory, 'short.trace');
    writeFileSync(path, gunzipSync(readFileSync(DEMO)).subarray(0, 30_000));
    await (await dashboard(['replay', path])).waitFor('The trace is cut short');
  });
});

describe('without a terminal', () => {
  it('prints one line for each switch', async () => {
    const { stdout, exitCode } = await ohmscope(['replay', DEMO]);
    const printed = [...stdout.matchAll(/^switch (\d+) .* (\d+) -> (\d+) {2}(\w+)/gm)].map((match) => match.slice(1));
    expect(printed).toEqual(
      (await switchesOf(DEMO)).map(({ seq, from, to, reason }) => [seq, from, to, reason].map(String)),
    );
    expect(exitCode).toBe(0);
  });

  it('ends quietly when its pipe closes', async () => {
    const replay = execa(process.execPath, [CLI, 'replay', DEMO], { reject: false, buffer: { stdout: false } });
    replay.stdout.destroy();
    expect(await replay).toMatchObject({ exitCode: 0, stderr: '' });
  });
});
