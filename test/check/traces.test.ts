// Recorded traces, through the command, the API and the matcher.
import { check, loadTrace } from 'ohmscope';
import 'ohmscope/vitest';
import { describe, expect, test } from 'vitest';
import { Trace } from '../../src/trace/trace.js';
import { ohmscope } from '../helpers/programs.js';
import { fixture, HEADER } from '../trace/helpers.js';
import { checkJson } from './run.js';

const path = (name: string) => fixture(`${name}.trace.gz`);
const load = (name: string) => loadTrace(path(name));

test.each([
  ['student', []],
  ['student-exact', []],
  ['demo', []],
  ['crowd', []],
  ['deadlock', ['deadlock']],
  ['runs-zombies', ['ran-after-exit']],
  ['skips-thread', ['starved']],
])('the trace %s breaks %j', async (name, rules) => {
  const { findings } = check(await load(name));
  expect([...new Set(findings.map(({ rule }) => rule))]).toEqual(rules);
});

describe('the command', () => {
  test('names the rule, the switch, the evidence and the cure', async () => {
    const { stdout, exitCode } = await ohmscope(['check', path('runs-zombies')]);
    expect(stdout).toMatch(/✗ ran-after-exit\n {2}switch \d+ +thread 4 exited at switch \d+ .* \(\d+ times\)\n/);
    expect(stdout).toMatch(/likely cure {2}.*THREAD_ACTIVE/);
    expect(stdout).not.toContain('\x1b');
    expect(exitCode).toBe(1);
  });

  test('says which rules need an exact trace', async () => {
    const { stdout, exitCode } = await ohmscope(['check', path('student')]);
    expect(stdout).toMatch(/not applied {2}.*register-lost, fpu-lost, .*: the run was watched without --exact/);
    expect(exitCode).toBe(0);
  });

  test('judges only as many switches as asked', async () => {
    const { switches, findings, notApplied } = await checkJson([path('skips-thread'), '--switches', '10']);
    expect([switches, findings]).toEqual([10, []]);
    expect(notApplied.map(({ rule }) => rule)).toContain('starved');
  });

  test('leaves out the rules that it is told to skip', async () => {
    const { findings, passed, skipped, exitCode } = await checkJson([path('skips-thread'), '--skip', 'starved,crash']);
    expect([findings, skipped, exitCode]).toEqual([[], ['starved', 'crash'], 0]);
    expect(passed).not.toContain('crash');
    expect(await load('skips-thread')).toPassChecks({ skip: ['starved'] });
  });

  test.each([
    [[path('student'), '--skip', 'starve'], 'There is no rule "starve"'],
    [[], 'No program was named'],
    [[path('student'), '--', '5'], 'is a trace'],
    [[path('student'), '--quantum', '500'], 'is a trace'],
    [[path('student'), '--switches', '0'], 'whole number'],
  ])('refuses %j', async (args, complaint) => {
    expect(await ohmscope(['check', ...args])).toEqual({
      exitCode: 2,
      stdout: '',
      stderr: expect.stringContaining(complaint),
    });
  });
});

describe('toPassChecks', () => {
  test('passes a correct run, and fails a faulty one with its findings', async () => {
    expect(await load('student-exact')).toPassChecks({ require: ['register-lost'] });
    const faulty = await load('skips-thread');
    expect(faulty).not.toPassChecks();
    expect(() => expect(faulty).toPassChecks()).toThrow(/starved, switch \d+: thread 3 is runnable/);
  });

  test('fails either way without evidence', async () => {
    const empty = new Trace(HEADER, []);
    expect(() => expect(empty).toPassChecks()).toThrow('cannot tell');
    expect(() => expect(empty).not.toPassChecks()).toThrow('cannot tell');
    const fast = await load('student');
    expect(() => expect(fast).toPassChecks({ require: ['fpu-lost'] })).toThrow(/fpu-lost: .*without --exact/);
    expect(() => expect(fast).toPassChecks({ require: ['fpu'] })).toThrow('there is no rule "fpu"');
  });
});

test('a trace that is cut short cannot show that the program did not crash', async () => {
  const whole = await load('demo');
  expect(check(whole).passed).toContain('crash');
  const { notApplied } = check(new Trace(whole.header, whole.events.slice(0, -1)));
  expect(notApplied).toContainEqual({ rule: 'crash', reason: expect.stringContaining('cut short') });
});
