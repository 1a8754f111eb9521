import { beforeAll, expect, test, vi } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { Sampler } from '../../src/probe/sampler.js';
import { recordRun } from '../../src/session/record.js';
import { ofType, printed } from '../helpers/live.js';

const PARTNER = { 2: 3, 3: 2, 4: 5, 5: 4 };
const YIELDS = 4 * 120 * 2;

let events = [];
let prefetchedStops = 0;

beforeAll(async () => {
  const spy = vi.spyOn(Sampler.prototype, 'beginPrefetched');
  ({ events } = await recordRun({ program: packagePath('test', 'runtime', 'programs', 'handovers.c') }));
  prefetchedStops = spy.mock.calls.length;
  spy.mockRestore();
});

test("most of ohmthread's switches take the fast path, and none is lost", () => {
  const switches = ofType(events, 'switch');
  expect(prefetchedStops).toBeGreaterThan(switches.length / 2);
  // A yield with nobody else to run is a tick.
  const yields = switches.filter(({ reason }) => reason === 'yield').length;
  expect(yields).toBeLessThanOrEqual(YIELDS);
  expect(yields + ofType(events, 'tick').length).toBeGreaterThanOrEqual(YIELDS);
  expect(events.at(-1)).toMatchObject({ how: 'exit', status: 0 });
});

test('each line belongs to the thread that printed it', () => {
  const lines = ofType(events, 'output').flatMap(({ thread, text }) =>
    text.match(/^\d+/gm).map((printer) => ({ thread, printer: Number(printer) })),
  );
  expect(lines).toHaveLength(4 * 40 + 1);
  expect(lines.filter(({ thread, printer }) => thread !== printer)).toEqual([]);
});

test('a thread that blocks on a mutex has its holder at once, also where that mutex is new', () => {
  const waits = new Map();
  const blocked = [];
  for (const event of events) {
    if (event.type === 'thread' && (event.state || event.wait)) waits.set(event.thread, event.wait);
    if (event.type === 'switch' && event.reason === 'mutex')
      blocked.push({ from: event.from, ...waits.get(event.from) });
  }
  expect(new Set(blocked.map(({ object }) => object)).size).toBeGreaterThan(6);
  expect(blocked.filter(({ from, holder }) => holder !== PARTNER[from])).toEqual([]);
});

test('a thread that is born and ends among such switches is seen whole', () => {
  expect(ofType(events, 'spawn').at(-1)).toMatchObject({ thread: 6, name: 'visit' });
  const states = ofType(events, 'thread').flatMap(({ thread, state }) => (thread === 6 && state) || []);
  expect(states).toEqual(['exited', 'gone']);
});

test('each yield is placed where it was made, also when the threads leave their usual places', async () => {
  // Ticks of the timer change the order of the threads. With few of them, all yields but the last are switches.
  vi.stubEnv('OHMTHREAD_QUANTUM_US', '40000');
  const run = await recordRun({ program: packagePath('test', 'runtime', 'programs', 'changing-places.c') });
  vi.unstubAllEnvs();
  const functions = new Map(ofType(run.events, 'place').map((place) => [place.address, place.function]));
  const at = new Map();
  const seen = { 2: '', 3: '', 4: '' };
  for (const event of run.events) {
    if (event.type === 'regs') at.set(event.thread, event.at);
    if (event.type === 'switch' && event.reason === 'yield') seen[event.from] += functions.get(at.get(event.from));
  }
  const taken = printed(run.events).trim().split('\n');
  for (const [index, places] of Object.values(seen).entries()) {
    expect(places.length).toBeGreaterThan(150);
    expect(places).toBe(taken[index].slice(0, places.length));
  }
});
