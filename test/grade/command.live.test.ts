// `ohmscope grade`, as a teacher and a student run it.
import { cpSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { RULE_NAMES } from '../../src/check/rule-names.js';
import { pathWith } from '../attach/stand-ins.js';
import { eventually, Family } from '../helpers/processes.js';
import { CLI, ohmscope, scratchDirectory } from '../helpers/programs.js';
import { edited, gradeFiles, marksOf, solution, solutionPath, upToPart, writeFolder } from './helpers.js';

const directory = scratchDirectory();
const NO_RULES = ['--skip', RULE_NAMES.join(',')];

test('a class gets a row each, whatever was handed in, and nothing is left behind', async () => {
  const writesLog = edited(upToPart('f'), '*thr = id;', '*thr = id; fclose(fopen("log.txt", "w"));');
  const folder = writeFolder(join(directory, 'class'), {
    '=1+1, "x"/s.c': 'int main(void) { return oops; }',
    'Jörg Groß/Übung 11/lösung.c': Buffer.from(`/* für */\n${writesLog}`.replaceAll('\n', '\r\n'), 'latin1'),
    'contexts/s.c': solution('contexts.c'),
    'nothing/report.pdf': '',
  });
  cpSync(solutionPath('library'), join(folder, 'library'), { recursive: true });
  const TMPDIR = writeFolder(join(directory, 'tmp'), {});
  const before = readdirSync(folder, { recursive: true });
  const { exitCode, stdout, stderr } = await ohmscope(['grade', '.', '--format', 'csv'], {
    cwd: folder,
    env: { TMPDIR },
  });
  expect(stdout.split('\n')).toEqual([
    'submission,a,b,c,d,e,f,findings,beyond_exercise,reasons',
    expect.stringMatching(/^"'=1\+1, ""x""",,,,,,,,,"?s\.c does not compile: s\.c:1:\d+: error: .*oops/),
    'contexts,pass,pass,pass,pass,pass,pass,,,',
    expect.stringMatching(/^Jörg Groß(,pass){6},register-lost fpu-lost,.*,$/),
    'library,pass,pass,pass,pass,pass,pass,,,',
    expect.stringMatching(/^nothing,,,,,,,,,"There is no C source/),
  ]);
  expect([exitCode, stderr]).toEqual([0, expect.stringContaining('QEMU is no sandbox')]);
  expect([readdirSync(TMPDIR), readdirSync(folder, { recursive: true })]).toEqual([[], before]);
});

test('one submission is told which part fails and why, and --skip leaves a rule out', async () => {
  const folder = writeFolder(join(directory, 'mine'), { 's.c': upToPart('e') });
  const { exitCode, stdout } = await ohmscope(['grade', folder, '--skip', 'fpu-lost']);
  expect(stdout).toMatch(/^e {2}pass .*\nf {2}fail {2}main as a thread\n +The first thread must get id 2/m);
  expect(stdout).toContain('register-lost');
  expect(stdout).not.toContain('fpu-lost');
  expect(exitCode).toBe(1);
});

test('of several versions, the one that gets furthest is marked', async () => {
  const grade = await gradeFiles(directory, {
    'z.c': `${upToPart('e')} oops`,
    'y.c': upToPart('f'),
    'x.c': upToPart('a'),
  });
  expect([marksOf(grade), grade.sources]).toEqual(['abcdef', ['y.c']]);
  expect(grade.notes).toEqual([
    expect.stringMatching(/Of 3 versions, y\.c/),
    expect.stringMatching(/z\.c does not compile/),
  ]);
});

test('--via builds and runs elsewhere, with no compiler or QEMU here', async () => {
  const spins = edited(
    upToPart('f'),
    'int oldtid',
    'for (;;) {} int oldtid',
    '  sigaction(SIG',
    'sigfillset(&action.sa_mask); sigaction(SIG',
  );
  const folder = writeFolder(join(directory, 'far'), {
    'a/s.c': upToPart('d'),
    'b/s.c': 'int main() { oops }',
    'c/s.c': spins,
  });
  const { PATH } = pathWith(directory, ['ssh']);
  const { stdout } = await ohmscope(
    ['grade', folder, '--via', 'ssh:far', '--format', 'json', '--seed', '7', ...NO_RULES],
    { env: { PATH } },
  );
  const grades = JSON.parse(stdout);
  expect(grades.map(marksOf)).toEqual(['abcdEF', '------', 'Ab----']);
  expect(grades[2].parts.a.reason).toMatch(/hangs in alarm_handler \(s\.c:\d+\)/);
  expect(grades[1].problem).toMatch(/^s\.c does not compile:/);
});

test('Ctrl-C leaves no process and no file', async () => {
  const folder = writeFolder(join(directory, 'slow'), {
    's.c': edited(upToPart('a'), '*thr = id;', 'int p[2]; pipe(p); read(p[0], p, 1);'),
  });
  const [family, TMPDIR] = [new Family(), join(directory, 'interrupted')];
  mkdirSync(TMPDIR);
  const child = execa(process.execPath, [CLI, 'grade', folder], { env: { ...family.env, TMPDIR }, reject: false });
  await eventually(() => family.find(/qemu-x86_64.* -g /), 'QEMU starts');
  process.kill(child.pid ?? Number.NaN, 'SIGINT');
  expect(await child).toMatchObject({ exitCode: 130, stderr: expect.stringContaining('Stopped after 0 of 1') });
  await eventually(() => family.members().length === 0, 'all processes end');
  expect(readdirSync(TMPDIR)).toEqual([]);
});

test.each([
  [['--skip', 'nonsense'], /no rule "nonsense"/],
  [['--qemu', '/nowhere'], /--qemu/],
  [['--via', 'ssh:far'], /could not be started via/],
])('%j is an error of the command, and no row', async (options, message) => {
  const PATH = writeFolder(join(directory, 'bin'), {});
  await execa('ln', ['-sf', '/bin/false', join(PATH, 'ssh')]);
  const env = options[0] === '--via' ? { PATH } : {};
  expect(await ohmscope(['grade', solutionPath('library'), ...options], { env })).toEqual({
    exitCode: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
