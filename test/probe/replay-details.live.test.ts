import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { GdbClient } from '../../src/gdb/client.js';
import { record } from '../../src/index.js';
import { createHistory } from '../../src/trace/run-history.js';
import { recordedInspection } from '../../src/tui/session/recorded-inspection.js';
import { ofType, watchLive } from '../helpers/live.js';
import { compile, guestSource, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const SOURCES = [guestSource('call-sites.c'), guestSource('call_ohmthread_exit.s')];

/** On a busy machine, what the recorders read after a stop may be answered well after the reads that came before. */
function answerRecordersLate(): void {
  const { readAvailable } = GdbClient.prototype;
  const spy = vi.spyOn(GdbClient.prototype, 'readAvailable');
  spy.mockImplementation(async function (this: GdbClient, address, length) {
    const isLate = /(caller|argument)-recorder/.test(new Error().stack ?? '');
    const bytes = await readAvailable.call(this, address, length);
    return isLate ? delay(2, bytes) : bytes;
  });
  onTestFinished(() => spy.mockRestore());
}

test.for(['-O0', '-O2'])('%s: every switch of an ordinary trace has the callers of its own thread', async (level) => {
  if (level === '-O0') answerRecordersLate();
  const output = join(directory, `run${level}.trace`);
  const trace = await record(await compile(directory, [level, ...SOURCES]), { switches: 60, output });
  const history = createHistory(trace.header);
  onTestFinished(() => history.close());
  history.append(trace.events);

  const backtraces = new Set<string>();
  for (const { seq, from } of trace.switches) {
    const state = history.stateAt(seq);
    const thread = state.threads.get(from) ?? expect.fail(`switch ${seq} leaves an unknown thread`);
    const { backtrace, source, disassembly } = recordedInspection(thread, state, { history }, {});
    const names = 'value' in backtrace ? backtrace.value.frames.map((frame) => frame.function) : [];
    if (names[0] !== 'spin') continue;
    backtraces.add(`${thread.name}: ${names.filter((name) => /^(spin|inlined|left|right|main)$/.test(name ?? ''))}`);
    expect('value' in source && source.value.lines.map(({ text }) => text).join()).toContain('switches < until');
    expect('value' in disassembly && disassembly.value.map(({ text }) => text).join()).toContain('<spins>');
  }
  expect([...backtraces].sort()).toEqual(['left: spin,inlined,left', 'main: spin,main', 'right: spin,right']);

  // The first thread frees its argument before it can be read, and must not be labelled with what is left there.
  const targets = ofType([...trace.events], 'thread').flatMap(({ argTarget }) => argTarget ?? []);
  expect(targets.filter((target) => target !== '71')).toEqual(['72']);
});

test("a thread whose stack another has run on does not get that one's variables", async () => {
  const program = await compile(directory, [guestSource('foreign/copied-stacks.c')]);
  const { probe, events, ended } = await watchLive(program);
  await ended();
  const idOf = (wanted: string) =>
    [...ofType(events, 'spawn'), ...ofType(events, 'thread')].find(({ name }) => name === wanted)?.thread ?? NaN;
  expect((await probe.inspect(idOf('ping'))).variables).toEqual({
    unavailable: `thread ${idOf('pong')} has run on its stack since`,
  });
  expect((await probe.inspect(idOf('pong'))).variables).toMatchObject({ value: [{ name: 'f' }] });
});
