import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { EXAMPLES, exampleSources } from '../../src/toolchain/examples.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { HOSTS, run, testFile } from './run.js';

const directory = scratchDirectory();
const example = (name: string) => join(directory, name);

// The Makefile is the build that turns warnings into errors.
beforeAll(async () => {
  await execa('make', ['-j2', '-C', packagePath('guest'), `BUILD=${directory}`]);
});

test('the list of examples matches the files', () => {
  const files = readdirSync(packagePath('guest', 'examples')).filter((name) => name.endsWith('.c'));
  expect(EXAMPLES.flatMap(({ name }) => exampleSources(name)).sort()).toEqual(
    files.map((name) => packagePath('guest', 'examples', name)).sort(),
  );
  expect(exampleSources('../ohmthread')).toBeUndefined();
});

test('the scheduler links and runs without the POSIX layer', async () => {
  const objects = readdirSync(directory).filter((name) => /\.[cs]\.o$/.test(name));
  const sources = [testFile('programs', 'scheduler-alone.c'), ...objects.map(example)];
  const program = await compile(directory, ['-I', packagePath('guest'), ...sources]);
  const longQuantum = { OHMTHREAD_QUANTUM_US: '60000000' };
  expect(await run('native', program, [], longQuantum)).toMatchObject({ stdout: 'a2 b3 a2 b3 ', exitCode: 0 });
});

test('the demo has customers come and go', async () => {
  const demo = execa(example('demo'), { reject: false });
  const customers: string[] = [];
  for await (const line of demo.iterable({ preserveNewlines: false })) {
    if (line.endsWith('and leaves') && customers.push(line) === 3) demo.kill();
  }
  expect(customers.length).toBeGreaterThanOrEqual(3);
  expect((await demo).signal).toBe('SIGTERM');
});

describe.concurrent.each(HOSTS)('%s', (host) => {
  test('exercise', async () => {
    const lines = (await run(host, example('exercise'))).stdout.split('\n');
    expect(lines[0]).toBe('main() lebt auch noch, tid = -1');
    expect([...new Set(lines)].sort()).toEqual([
      'Argument-Test, tid = 2, arg = 42',
      'Argument-Test, tid = 3, arg = 129',
      'main() lebt auch noch, tid = -1',
      'main() lebt auch noch, tid = 1',
      'thread 4 called ohmthread_exit(7)',
      'thread 5 returned 8',
    ]);
  });

  test.each([
    ['producer-consumer', ['12'], /add up to 300, expected 300$/],
    ['philosophers', ['5'], /everyone has eaten$/],
    ['lost-update', [], /paid in 400, balance \d+, lost [1-9]\d*$/],
    ['lost-update-fixed', [], /paid in 400, balance 400, lost 0$/],
  ])('%s', async (name, args, ending) => {
    const { stdout, exitCode } = await run(host, example(name), args);
    expect(stdout).toMatch(ending);
    expect(exitCode).toBe(0);
  });

  test('philosophers-deadlock', async () => {
    const { stdout, stderr, exitCode } = await run(host, example('philosophers-deadlock'));
    expect(stdout).toContain('eats meal 3');
    expect(stderr).toContain('cycle: 2 -> 3 -> 4 -> 5 -> 6 -> 2');
    expect(exitCode).toBe(1);
  });
});
