import { record } from 'ohmscope';
import 'ohmscope/vitest';
import { describe, expect, test } from 'vitest';
import { RULE_NAMES } from '../../src/check/rule-names.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { EXAMPLES } from '../../src/toolchain/examples.js';
import { guestSource, ohmscope } from '../helpers/programs.js';
import { checkJson, judge } from './run.js';

const FAULTS = guestSource('faults.c');

test.each(EXAMPLES.map(({ name }) => name).filter((name) => name !== 'philosophers-deadlock'))(
  'the example %s passes',
  async (name) => {
    expect(await record(name, { seed: 1, exact: true, switches: 30 })).toPassChecks({
      require: ['stack-shared', 'deadlock'],
    });
  },
);

test('a thread that priorities keep from the CPU is not starved', async ({ skip }) => {
  const trace = await record(guestSource('outranked.c'), { seed: 1, exact: true });
  skip(trace.stdout === 'refused\n', 'real-time policies take privileges');
  expect(trace.stdout).toBe('high\nhigh\nlow\n');
  expect(trace).toPassChecks({ require: ['starved', 'deadlock'] });
});

test('the philosophers who deadlock are shown their cycle', async () => {
  const { findings } = await checkJson(['philosophers-deadlock', '--seed', '1']);
  expect(findings).toMatchObject([{ rule: 'deadlock', thread: 2 }]);
  expect(findings[0]?.evidence).toContain(
    '2 → 3 → 4 → 5 → 6 → 2: thread 2 waits for mutex forks[1] (held by thread 3)',
  );
});

test.each([
  ['locks-twice', ['deadlock'], /the cycle 2 → 2/],
  ['never-unlocks', ['deadlock'], /thread 3 waits for mutex lock \(held by thread 2, which has exited\)/],
  [
    'never-signals',
    ['deadlock'],
    /every thread is blocked: thread 1 joins thread 2, thread 2 waits for condition news/,
  ],
  ['recurses', ['stack-overflow', 'crash'], /thread \d .* 1,024 KiB, in recurse, faults\.c/],
  ['main-recurses', ['stack-overflow', 'crash'], /thread 1 .* in recurse, faults\.c/],
  ['asserts', ['crash'], /SIGABRT in run, faults\.c:\d+.*Assertion/],
])('a program that %s', async (fault, rules, evidence) => {
  const { broken, findings } = await judge(await buildProgram([FAULTS]), [fault]);
  expect(broken).toEqual(rules);
  expect(findings[0]?.evidence).toMatch(evidence);
});

test('detached threads, whose stacks and TCBs are reused, are no finding', async () => {
  const { findings, passed } = await judge(await buildProgram([FAULTS]), ['detaches'], { switches: 60 });
  expect(findings).toEqual([]);
  expect(passed).toEqual(expect.arrayContaining(['stack-shared', 'retval-lost', 'ran-after-exit']));
});

describe.concurrent('with no limit given, it ends by itself', () => {
  test('on a program that floods its output', async () => {
    const { stdout, exitCode } = await ohmscope(['check', FAULTS, '--', 'floods']);
    expect(stdout).toMatch(/The program was still running[\s\S]*No findings/);
    expect(stdout).not.toContain("the guest's own output");
    expect(exitCode).toBe(0);
  });

  test('on a program that has stopped switching, which is no pass', async () => {
    const { findings, stalled, exitCode, stderr } = await checkJson([FAULTS, '--', 'blocks']);
    expect([findings, exitCode]).toEqual([[], 2]);
    expect(stalled).toMatch(/no switch in the last .* No thread can run.* faults\.c:\d+/);
    expect(stderr).toContain('No verdict');
  });

  test('on a program that never switches, which is no pass', async () => {
    const { passed, notApplied, exitCode, stderr } = await checkJson([
      FAULTS,
      '--duration',
      '0.3',
      '--seed',
      '1',
      '--',
      'has-no-timer',
    ]);
    expect([passed.length, notApplied.length, exitCode]).toEqual([0, RULE_NAMES.length, 2]);
    expect(stderr).toContain('Nothing could be checked');
  });
});
