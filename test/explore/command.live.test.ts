import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually, Family } from '../helpers/processes.js';
import { CLI, compile, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { TestTerminal } from '../helpers/terminal.js';
import { guest } from './helpers.js';

const cwd = scratchDirectory();
const source = guest('lock-order.c');
const schedule = join(cwd, 'lock-order.schedule');
let found: Awaited<ReturnType<typeof ohmscope>>;

beforeAll(async () => {
  found = await ohmscope(['explore', source], { cwd });
});

test('a failure gives status 1, a story, and a schedule beside it', () => {
  expect(found.exitCode).toBe(1);
  expect(found.stdout).toMatch(/^Schedule \d+ fails: every thread is blocked. 1 tick is enough./);
  expect(found.stdout).toContain(`ohmscope run ${source} --schedule lock-order.schedule`);
  expect(readFileSync(schedule, 'utf8')).toMatch(/^ +\{"step":\d+,"thread":2,"at":"lock-order.c:13"\}$/m);
});

test.concurrent('a clean search says what it tried, and that it is no proof', async () => {
  const { exitCode, stdout } = await ohmscope(['explore', source, '-DFIXED', '--runs', '30', '-o', 'none'], { cwd });
  expect(exitCode).toBe(0);
  expect(stdout).toMatch(/^No failure in 30 schedules, with ticks at \d+ places.\nThat is no proof/);
  expect(existsSync(join(cwd, 'none'))).toBe(false);
});

test.concurrent('what the program prints stays text, also in JSON', async () => {
  const args = ['explore', guest('endings.c'), '--same-output', '--', 'escape'];
  expect((await ohmscope(args, { cwd })).stdout).toContain('"^[[2Jsurprise" instead of');
  const { stdout } = await ohmscope(args.toSpliced(2, 0, '--json'), { cwd });
  expect(JSON.parse(stdout)).toMatchObject({
    failure: { stdout: '\x1b[2Jsurprise\n' },
    scheduleFile: 'endings.schedule',
  });
});

test.concurrent('every run reads an input file from its start', async () => {
  writeFileSync(join(cwd, 'input'), 'x');
  const args = [CLI, 'explore', guest('endings.c'), '--runs', '10', '--jobs', '2', '--json', '--', 'input'];
  const { stdout } = await execa('sh', ['-c', '"$@" < input', 'sh', process.execPath, ...args], { cwd });
  expect(JSON.parse(stdout)).toMatchObject({ schedules: 10, status: 0 });
});

test.concurrent('check replays the schedule, and names the deadlock', async () => {
  const { exitCode, stdout } = await ohmscope(['check', source, '--schedule', schedule, '--json']);
  expect([exitCode, JSON.parse(stdout).findings.map(({ rule }) => rule)]).toEqual([1, ['deadlock']]);
});

test.concurrent("check names a schedule's failure that breaks no rule", async () => {
  const program = guest('endings.c');
  await ohmscope(['explore', program, '--jobs', '1', '-o', 'status.schedule', '--', 'status'], { cwd });
  const { exitCode, stdout } = await ohmscope(['check', program, '--schedule', 'status.schedule', '--json'], { cwd });
  expect([exitCode, JSON.parse(stdout)]).toMatchObject([
    0,
    { findings: [], scheduleFailure: 'the program exits with status 3 instead of 0' },
  ]);
});

test('the dashboard opens paused before the tick, and marks it', async () => {
  const terminal = await TestTerminal.open([process.execPath, CLI, 'run', source, '--schedule', schedule]);
  onTestFinished(() => terminal.close());
  const screen = await terminal.waitFor("The schedule's tick is due, at lock-order.c:13");
  expect(screen).toMatch(/paused +switch 1 /);
  expect(screen).toMatch(/│ +2 +▇*▼/);
  await terminal.press('Space');
  await terminal.waitFor('exited with status 1');
});

test.concurrent.each([
  [['-DFIXED'], /The schedule is for other code. It was made for lock-order.c,/],
  [['--seed', '1'], /has its own seed/],
  [['--', 'more'], /was made without arguments/],
])('a schedule is refused with %j', async (more, message) => {
  const trace = join(cwd, `${more.length}${more[0]}.trace`);
  const { exitCode, stderr } = await ohmscope(['record', source, '-o', trace, '--schedule', schedule, ...more]);
  expect([exitCode, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test.concurrent('an executable, a program without threads, and a file in the way are errors', async () => {
  writeFileSync(join(cwd, 'alone.c'), 'int main(void) { return 4; }');
  const executable = await compile(cwd, STUDENT);
  for (const [args, message] of [
    [['explore', executable], /Name its sources instead/],
    [['check', executable, '--seed', '1'], /Name its sources instead/],
    [['explore', 'alone.c'], /only one schedule. It exits with status 4/],
    [['explore', source, '-o', 'alone.c'], /alone.c exists, and is not a schedule/],
  ]) {
    const { exitCode, stderr } = await ohmscope(args, { cwd });
    expect([exitCode, stderr]).toEqual([2, expect.stringMatching(message)]);
  }
});

test.concurrent.each(['SIGINT', 'SIGKILL'])(
  '%s leaves nothing running, not even children that went their own way',
  async (signal) => {
    const family = new Family();
    const args = [CLI, 'explore', guest('endings.c'), '--runs', '100000000', '--jobs', '2', '--', 'children'];
    const search = execa(process.execPath, args, { cwd, env: family.env, reject: false });
    const seen = new Set<number>();
    await eventually(() => {
      const runs = family.members().filter(({ command }) => command.endsWith('endings children '));
      // The server, two workers, and for each a run and its child.
      expect(runs.length).toBeLessThanOrEqual(10);
      for (const { pid } of runs) seen.add(pid);
      return seen.size > 7;
    }, 'the search got going');
    search.kill(signal);
    const { exitCode, stdout } = await search;
    if (signal === 'SIGINT')
      expect([exitCode, stdout, family.members()]).toEqual([130, expect.stringMatching(/^Stopped/), []]);
    await eventually(() => family.members().length === 0, 'all processes ended');
  },
);
