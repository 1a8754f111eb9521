import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import type { History } from '../../src/trace/history.js';
import { createHistory, openHistory } from '../../src/trace/run-history.js';
import { Spill } from '../../src/trace/spill.js';
import { scratchDirectory } from '../helpers/programs.js';
import { HEADER, traceText, turns } from './helpers.js';

const path = join(scratchDirectory(), 'run.trace');

function opened(text: string) {
  writeFileSync(path, text);
  return openHistory(path);
}

const indexed = (history: History) =>
  new Promise<void>((resolve) => history.subscribe(() => history.complete && resolve()));

test('a long trace can be used before it is indexed', async () => {
  const history = await opened(traceText(turns(30_000)));
  expect(history.complete).toBe(false);
  expect(history.latest.seq).toBeLessThan(30_000);
  expect(history.stateAt(5).current).toBe(2);
  await indexed(history);
  expect(history).toMatchObject({ cutShort: true, problem: undefined, latest: { seq: 30_000 } });
  expect(history.stateAt(20_001)).toMatchObject({ t: 200_010_000, current: 2 });
  history.close();
});

test("a file's old blocks give its events back, whatever its lines went through", async () => {
  const events = turns(8000).toSpliced(50, 0, { type: 'output', t: 480_000, stream: 'stdout', text: 'größe 🧵\n' });
  const unescaped = traceText(events).replace(/.+/g, (line) => ` ${JSON.stringify(JSON.parse(line))}\r\n`);
  const history = await opened(`\ufeff${unescaped}`);
  await indexed(history);
  expect([...history.events()]).toEqual(events);
  history.close();
});

test('damage further on leaves the start usable', async () => {
  const history = await opened(`${traceText(turns(10))}rubbish\n`);
  await indexed(history);
  expect(history.problem).toMatch(/line 13: /);
  expect(history.stateAt(10).seq).toBe(10);
});

test('damage before any event is an error, and a header alone is not', async () => {
  await expect(opened(`${traceText([])}rubbish\n`)).rejects.toThrow(/line 2: /);
  expect(await opened(traceText([]))).toMatchObject({ complete: true, cutShort: true });
});

test('looking back does not disturb a live run, nor the other way round', () => {
  const history = createHistory(HEADER, 8);
  for (const event of turns(100)) {
    history.append([event]);
    const seq = Math.max(0, history.latest.seq - 2);
    expect(history.stateAt(seq)).toMatchObject({ seq, t: seq * 10_000 });
  }
  history.close();
});

test('a live run reads the same once its blocks have been compressed and put on the disk', async () => {
  const put = vi.spyOn(Spill.prototype, 'put');
  const [history, events] = [createHistory(HEADER, 8), turns(100)];
  for (const event of events) history.append([event]);
  // The lanes of a block are put at once, in two parts. Its events and its model follow.
  const ofLanes = put.mock.calls.length;
  expect(ofLanes).toBeGreaterThan(10);
  await vi.waitUntil(() => put.mock.calls.length >= 2 * ofLanes, { timeout: 60_000 });
  expect([...history.events()]).toEqual(events);
  for (const seq of [70, 3, 41]) expect(history.stateAt(seq)).toMatchObject({ seq, t: seq * 10_000 });
  history.close();
});
