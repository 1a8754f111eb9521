// Faults that need a process of their own. A limit on the size of files stands in for a disk that fills up.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { CLI, scratchDirectory } from '../helpers/programs.js';
import { HEADER, readAll, traceText, turns } from './helpers.js';

const directory = scratchDirectory();
const child = join(directory, 'child.mjs');
buildSync({
  entryPoints: [packagePath('test/trace/fault-child.ts')],
  outfile: child,
  bundle: true,
  format: 'esm',
  platform: 'node',
});

const withSmallDisk = (...args: string[]) =>
  execa('sh', ['-c', 'ulimit -f 16 && exec "$@"', 'sh', process.execPath, ...args], { reject: false });

test.each(['full.trace', 'full.trace.gz'])('a full disk met by the timed flush leaves %s readable', async (name) => {
  const path = join(directory, name);
  const { stdout } = await withSmallDisk(child, 'write', path);
  expect(stdout).toMatch(/UserError: cannot write .*size limit; what was recorded until now can be read/);
  const { events, cutShort } = await readAll(path);
  expect(cutShort).toBe(true);
  expect(events.length).toBeGreaterThan(0);
  expect(events).toEqual(turns(events.length).slice(0, events.length));
});

test('a disk that is full from the start is named as the cause', () => {
  expect(() => TraceWriter.open('/dev/full', HEADER)).toThrow('cannot write /dev/full: the disk is full');
});

test('history outlasts a full disk', async () => {
  expect((await withSmallDisk(child, 'remember')).stdout).toBe('100 40002');
});

test('kill -9 leaves no history file behind', async () => {
  const TMPDIR = join(directory, 'temporary');
  mkdirSync(TMPDIR);
  const { stdout, signal } = await execa(process.execPath, [child, 'remember', 'die'], {
    env: { TMPDIR },
    reject: false,
  });
  expect([stdout, signal]).toEqual(['100 40002', 'SIGKILL']);
  expect(readdirSync(TMPDIR)).toEqual([]);
});

const long = join(directory, 'long.trace');
writeFileSync(long, traceText(turns(20_000)));

test('export ends quietly when its pipe closes', async () => {
  const script = 'set -o pipefail; "$0" "$1" export "$2" --format csv | head -1';
  const { stdout, stderr, exitCode } = await execa('bash', ['-c', script, process.execPath, CLI, long], {
    reject: false,
  });
  expect({ stderr, exitCode }).toEqual({ stderr: '', exitCode: 0 });
  expect(stdout).toMatch(/^seq,/);
});

test('export to a full disk says so, and leaves no half file', async () => {
  const path = join(directory, 'half.csv');
  const { stderr, exitCode } = await withSmallDisk(CLI, 'export', long, '-o', path);
  expect([stderr, exitCode]).toEqual([expect.stringMatching(/cannot write .*half.csv: .*size limit/), 2]);
  expect(() => readFileSync(path)).toThrow(/ENOENT/);
});

test('a trace can come from a pipe', async () => {
  const { stdout } = await execa('sh', ['-c', 'gzip <"$2" | "$0" "$1" report /dev/stdin', process.execPath, CLI, long]);
  expect(stdout).toContain('20,000 switches');
});
