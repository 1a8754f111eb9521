import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import { loadTrace } from '../../src/index.js';
import { compileBehaviours } from '../helpers/live.js';
import { eventually, Family } from '../helpers/processes.js';
import { CLI, compile, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const [student, behaviours] = await Promise.all([compile(directory, STUDENT), compileBehaviours(directory)]);
let traces = 0;
const newTrace = (suffix = '') => join(directory, `${++traces}.trace${suffix}`);

test("the guest's arguments, input, output and exit status pass through", async () => {
  const trace = newTrace();
  const result = await ohmscope(['record', behaviours, '-o', trace, '--', 'echo', '-o', 'a b', '--', '$HOME'], {
    input: 'ä\x1b[1m\n',
  });
  expect(result).toEqual({ exitCode: 7, stdout: '[-o][a b][--][$HOME]ä\x1b[1m', stderr: 'done' });
  expect((await loadTrace(trace)).end).toMatchObject({ how: 'exit', status: 7 });
});

test("a crash gives the shell's status for its signal, and says where", async () => {
  const { exitCode, stderr } = await ohmscope(['record', behaviours, '-o', newTrace(), '--', 'crash']);
  expect(exitCode).toBe(139);
  expect(stderr).toMatch(/SIGSEGV in thread \d at crasher, behaviours\.c:\d+/);
});

test('--switches and --duration stop a guest that would go on', async () => {
  const [counted, timed] = [newTrace('.gz'), newTrace()];
  expect((await ohmscope(['record', behaviours, '-o', counted, '--switches', '17'])).exitCode).toBe(0);
  expect((await loadTrace(counted)).switches).toHaveLength(17);
  expect((await ohmscope(['record', behaviours, '-o', timed, '--duration', '0.3', '--', 'sleep'])).exitCode).toBe(0);
  const { end } = await loadTrace(timed);
  expect(end?.how).toBe('stopped');
  expect(end?.t).toBeGreaterThanOrEqual(300_000);
});

test('an existing file is replaced only with --force, and the program never', async () => {
  const trace = newTrace();
  writeFileSync(trace, 'precious');
  expect(await ohmscope(['record', student, '-o', trace])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('--force'),
  });
  expect((await ohmscope(['record', 'missing', '-o', trace, '--force'])).exitCode).toBe(2);
  expect(readFileSync(trace, 'utf8')).toBe('precious');
  expect((await ohmscope(['record', student, '-o', student, '--force'])).stderr).toContain('is the program itself');
  expect((await ohmscope(['record', student, '-o', trace, '--force', '--', '5'])).exitCode).toBe(0);
  expect((await loadTrace(trace)).switches.length).toBeGreaterThanOrEqual(5);
});

test('a full disk is named', async () => {
  expect(await ohmscope(['record', behaviours, '-o', '/dev/full'])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringMatching(/the disk is full/),
  });
});

test.each(['mein Prögramm', '1st', '-dash'])(
  'the path "%s" works, as does a long TMPDIR that starts with a digit',
  async (name) => {
    const cwd = mkdtempSync(join(directory, 'päth '));
    const TMPDIR = name === '1st' ? '9' : '9'.repeat(120);
    mkdirSync(join(cwd, TMPDIR));
    copyFileSync(student, join(cwd, name));
    const program = name.startsWith('-') ? ['--', name] : [name, '--'];
    const { exitCode, stdout } = await ohmscope(['record', '-o', `${name}.trace`, ...program, '5'], {
      cwd,
      env: { TMPDIR },
    });
    expect([exitCode, stdout.split('\n')[0]]).toEqual([0, '1>2']);
    expect(readdirSync(join(cwd, TMPDIR))).toEqual([]);
  },
);

describe('when a recording is cut off', () => {
  async function recording(suffix = '') {
    const family = new Family();
    const trace = newTrace(suffix);
    const TMPDIR = mkdtempSync(join(directory, 'tmp'));
    const child = execa(process.execPath, [CLI, 'record', behaviours, '-o', trace], {
      env: { ...family.env, TMPDIR },
      reject: false,
    });
    const switchesWritten = () =>
      loadTrace(trace).then(
        ({ switches }) => switches.length,
        () => 0,
      );
    await eventually(switchesWritten, 'a switch is written');
    const aftermath = async () => {
      const { exitCode, stderr } = await child;
      await eventually(() => family.members().length === 0, 'all processes end');
      expect(readdirSync(TMPDIR)).toEqual([]);
      const loaded = await loadTrace(trace);
      expect(loaded.switches.length).toBeGreaterThan(0);
      return { exitCode, stderr, how: loaded.end?.how };
    };
    return { child, family, aftermath };
  }

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)(
    'by %s, the trace is whole and nothing is left',
    async (signal) => {
      const { child, aftermath } = await recording();
      process.kill(child.pid ?? Number.NaN, signal);
      expect(await aftermath()).toEqual({ exitCode: 0, stderr: '', how: 'stopped' });
    },
  );

  test.each(['', '.gz'])('by kill -9, the trace%s opens as cut short and no guest spins on', async (suffix) => {
    const { child, aftermath } = await recording(suffix);
    child.kill('SIGKILL');
    expect((await aftermath()).how).toBeUndefined();
  });

  test("by QEMU's death, that is the message", async () => {
    const { family, aftermath } = await recording();
    process.kill(family.find(/qemu-x86_64.* -g /) ?? Number.NaN, 'SIGKILL');
    expect(await aftermath()).toEqual({
      exitCode: 2,
      stderr: expect.stringContaining('QEMU was killed by SIGKILL'),
      how: 'lost',
    });
  });
});

test('with no terminal, run prints a line a switch and ends quietly when its pipe closes', async () => {
  const family = new Family();
  const pipeline = ['-o', 'pipefail', '-c', '"$@" | head -n 3', 'sh', process.execPath, CLI, behaviours];
  const { stdout, stderr } = await execa('bash', pipeline, { env: family.env });
  expect(stdout.split('\n').map((line) => /^switch (\d) .* (\d -> \d)/.exec(line)?.slice(1).join(': '))).toEqual([
    '1: 1 -> 2',
    '2: 2 -> 1',
    '3: 1 -> 2',
  ]);
  expect(stderr).toBe('');
  expect(family.members()).toEqual([]);
});
