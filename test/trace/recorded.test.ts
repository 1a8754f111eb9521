// The format and the API, over traces of real runs.
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { loadTrace } from 'ohmscope';
import { expect, test } from 'vitest';
import * as z from 'zod';
import { SCHEMA_PATH, traceSchema } from '../../scripts/trace-schema.js';
import { packagePath } from '../../src/paths.js';
import { POSITIONS } from '../../src/trace/format.js';
import { createHistory } from '../../src/trace/run-history.js';
import { MEMBERS } from '../../src/trace/schema.js';
import { fixture, traceText } from './helpers.js';

const published = JSON.parse(readFileSync(SCHEMA_PATH, 'utf8'));
const lineSchema = z.fromJSONSchema(published);
const FIXTURES = readdirSync(fixture('.')).filter((name) => name.endsWith('.trace.gz'));
const textOf = (name: string) => gunzipSync(readFileSync(fixture(name))).toString();

test('the published schema is current: after a change, run tsx scripts/trace-schema.ts', () => {
  expect(published).toEqual(traceSchema());
});

test('the manual lists the members of every event', () => {
  const manual = readFileSync(packagePath('docs', 'traces.md'), 'utf8').replace(/ +/g, ' ');
  const cell = (names: readonly string[]) => names.map((name) => ` \`${name}\``).join(',');
  for (const [type, positions] of Object.entries<readonly string[]>(POSITIONS)) {
    const named = Object.keys(MEMBERS[type as keyof typeof MEMBERS]).filter((name) => !positions.includes(name));
    expect(manual).toContain(`| \`${type}\` |${cell(positions)} |${cell(named)} |`);
  }
});

test.each(FIXTURES)('%s meets the published schema, and names no directory', (name) => {
  const text = textOf(name);
  for (const line of text.trimEnd().split('\n'))
    expect(lineSchema.safeParse(JSON.parse(line)).success, line).toBe(true);
  expect(text).not.toMatch(/\/(tmp|home|root|usr|Users)\//);
});

test('the published schema refuses what the reader refuses', () => {
  for (const line of [[1, ['switch', 1, 1, 2, 'tired']], [1, ['regs', 1, 'rax=42']], [-1], { format: 'other' }]) {
    expect(lineSchema.safeParse(line).success).toBe(false);
  }
});

test('a switch of the demo takes at most 300 bytes', async () => {
  const { header, events, switches } = await loadTrace(fixture('demo.trace.gz'));
  expect(traceText([...events], header).length / switches.length).toBeLessThanOrEqual(300);
});

test('a trace tells the same story as the program that it recorded', async () => {
  const trace = await loadTrace(fixture('student.trace.gz'));
  expect(trace.switches.map(({ from, to }) => `${from}>${to}`)).toEqual(trace.stdout.match(/\d+>\d+/g));
  expect(trace.threads.map(({ name }) => name)).toEqual(['main', 'count', 'count', 'add', 'add']);
  expect(trace.thread('add')).toMatchObject({ id: 4, arg: 3n, retval: 42n });
  expect(trace.thread(4).exitedAtUs).toBe(trace.thread(4).slices.at(-1)?.toUs);
  expect(trace.thread('main').output).toBe(trace.stdout);
  expect(trace.thread('main').exitedAtUs).toBeUndefined();
  expect(trace).toMatchObject({ cutShort: false, end: { how: 'exit', status: 0 } });
  for (const { slices, runUs } of trace.threads) {
    expect(slices.reduce((sum, { fromUs, toUs }) => sum + toUs - fromUs, 0)).toBe(runUs);
  }
  expect(() => trace.thread('nobody')).toThrow(/no thread "nobody"\nIt has thread 1 \(main\)/);
  expect(() => trace.stateAt(1000)).toThrow(/no switch 1000/);
});

test('in a real run too, seeking backwards gives the state of playing', async () => {
  const trace = await loadTrace(fixture('demo.trace.gz'));
  const history = createHistory(trace.header, 100);
  history.append(trace.events);
  for (let seq = trace.switches.length; seq >= 0; seq -= 25) expect(history.stateAt(seq)).toEqual(trace.stateAt(seq));
  history.close();
});

// Never record this file again, nor bend this test to a new format: people keep their traces.
test('a file of format version 1 is still understood', async () => {
  const trace = await loadTrace(fixture('version-1/exercise.trace.gz'));
  expect(trace).toMatchObject({ header: { program: 'exercise', exact: true }, end: { t: 540_054, how: 'stopped' } });
  expect(trace.runtime).toMatchObject({ kind: 'ohmthread', current: 'tid' });
  expect(trace.switches).toHaveLength(60);
  expect(trace.switches[1]).toMatchObject({ seq: 2, t: 43_613, from: 2, to: 3, reason: 'sleep' });
  expect(trace.switches[1]?.pass).toMatchObject({
    resumed: { regs: { rip: '0x4000004559' } },
    start: { argumentPointee: 129 },
  });
  expect([trace.thread('ends_with_exit').retval, trace.thread('ends_with_return').retval]).toEqual([7n, 8n]);
  expect(trace.events).toContainEqual({ type: 'returned', t: 105_771, thread: 5, value: '0x8' });
  expect(trace.thread('main').output).toMatch(/^main\(\) lebt auch noch, tid = -1\n/);
  expect(trace.names.place('0x40000046a1')).toMatchObject({ function: 'main', file: 'exercise.c', line: 39 });
  expect(trace.names.symbol('0x4000004559')).toBe('test04');
  const { threads, watches } = trace.stateAt(1);
  expect(watches).toMatchObject([{ name: 'thread_count', value: '5' }]);
  expect(threads.get(1)).toMatchObject({
    state: 'sleeping',
    at: '0x40000046a1',
    regs: { rip: '0x400000a2ca', rcx: '0xffffffffff6b3440' },
    fields: { reason: 'REASON_SLEEP' },
  });
});
