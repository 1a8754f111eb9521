import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import type { TraceEvent } from '../../src/trace/events.js';
import { LIMITS } from '../../src/trace/format.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { scratchDirectory } from '../helpers/programs.js';
import { HEADER, readAll, traceText, turns } from './helpers.js';

const directory = scratchDirectory();

function written(name: string, events: TraceEvent[], force = false) {
  const path = join(directory, name);
  const writer = TraceWriter.open(path, HEADER, { force });
  writer.write(events);
  writer.close();
  return path;
}

test('the name decides on gzip, and the text is pure ASCII', () => {
  const plain = readFileSync(written('run.trace', turns(2000)), 'latin1');
  expect(plain).toBe(traceText(turns(2000)));
  expect(plain).toMatch(/^[\n -~]+$/);
  expect(gunzipSync(readFileSync(written('run.trace.gz', turns(2000)))).toString()).toBe(plain);
});

test('an existing file is replaced only by force', async () => {
  const path = join(directory, 'precious');
  writeFileSync(path, 'keep me');
  expect(() => written('precious', [])).toThrow(/already exists.*--force/s);
  expect(readFileSync(path, 'utf8')).toBe('keep me');
  expect((await readAll(written('precious', turns(1), true))).events).toEqual(turns(1));
});

test.each(['open.trace', 'open.trace.gz'])('events reach %s without another call', async (name) => {
  const path = join(directory, name);
  const writer = TraceWriter.open(path, HEADER);
  writer.write(turns(3));
  await expect
    .poll(() => readAll(path), { timeout: 30_000 })
    .toEqual({ header: HEADER, events: turns(3), cutShort: true });
  writer.close();
});

test('whatever a guest prints, the file stays within the limits of the reader', async () => {
  const text = '\0'.repeat(LIMITS.unpackedBytes / 4);
  const { events } = await readAll(written('flood.gz', [{ type: 'output', t: 0, stream: 'stdout', text }]));
  expect(events.map((event) => (event.type === 'output' ? event.text : '?')).join('') === text).toBe(true);
});
