// For tests of one mistake at a time. Each guest is built once, and argv[1] names the mistake.
import { expect, test } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { compile, guestSource } from '../helpers/programs.js';
import { judge } from './run.js';

/** Test files share this module, and each removes its directory when it is done. */
export function builderIn(directory: string) {
  const programs = new Map<string, Promise<string>>();
  return (source: string, ...flags: string[]) => {
    const key = [source, ...flags].join(' ');
    const sources = [packagePath('test', 'check', 'guests', source)];
    if (source === 'frames.c') sources.push(guestSource('call_ohmthread_exit.s'));
    const compiler = source.endsWith('.cpp') ? 'g++' : 'gcc';
    programs.set(key, programs.get(key) ?? compile(directory, ['-U_FORTIFY_SOURCE', ...flags, ...sources], compiler));
    return programs.get(key) as Promise<string>;
  };
}

/** The variant, the rule of the first finding, its message, and the text of its source line. */
type Case = [variant: string, rule: string, message: RegExp, line?: string];

export function findsEach(program: () => Promise<string>, cases: Case[]) {
  test.each(cases.map(([variant, rule, message, line]) => ({ variant, rule, message, line })))(
    '$variant is $rule',
    async ({ variant, rule, message, line }) => {
      const { findings } = await judge(await program(), variant.split(' '), { until: rule });
      expect(findings[0]).toMatchObject({ rule, message: expect.stringMatching(message) });
      if (line) expect(findings[0]?.source?.text).toContain(line);
    },
  );
}

export async function expectClean(program: string, args: string[], applied: string[]) {
  const { findings, passed, outcome } = await judge(program, args);
  expect(findings).toEqual([]);
  expect(passed).toEqual(expect.arrayContaining(applied));
  expect(outcome).toBe('clean');
}

export const REGISTERS = ['register-lost', 'fpu-lost'];
export const STACKS = ['stack-misaligned', 'stack-shared', 'stack-overflow', 'stack-freed'];
export const EXITS = ['bad-thread-exit', 'ran-after-exit'];
export const TICKS = ['tick-blocked', 'switch-interrupted', 'scheduler-stuck'];
