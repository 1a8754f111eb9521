// What keys do to a session, without a screen.
import { expect, it, onTestFinished, vi } from 'vitest';
import type { TraceEvent } from '../../src/trace/events.js';
import { createHistory } from '../../src/trace/run-history.js';
import { framesThatFit } from '../../src/tui/panels/backtrace.js';
import { press } from '../../src/tui/session/keys.js';
import { Session } from '../../src/tui/session/session.js';
import { toAscii } from '../../src/tui/text/ascii.js';
import { line } from '../../src/tui/text/line.js';
import { HEADER, turns } from '../trace/helpers.js';

function open(events: TraceEvent[]) {
  const history = createHistory(HEADER);
  history.append(events);
  const nothing = () => {};
  const session = new Session(
    { history },
    { redraw: nothing, redrawNow: nothing, quit: nothing, suspend: nothing },
    true,
  );
  onTestFinished(() => {
    session.close();
    history.close();
  });
  /** A name in angle brackets is one key. */
  const type = (keys: string) => {
    for (const [key = '', name = key] of keys.matchAll(/<([\w-]+)>|./gu)) press(session, name);
  };
  type('<end>');
  return { session, type };
}

/** Each of 2,000 slices prints its number, which is more than a state keeps. */
const CHATTER = turns(2000).flatMap((event): TraceEvent[] =>
  event.type === 'switch'
    ? [{ type: 'output', t: event.t, thread: event.from, stream: 'stdout', text: `Slice (${event.seq})\n` }, event]
    : [event],
);

it('searches all of the output, in both directions, and goes to the switch of a match', async () => {
  const { session, type } = open(CHATTER);
  const found = () => session.output.chosen?.text;
  type('/slice (7<enter>');
  await vi.waitUntil(found);
  expect(found()).toBe('Slice (799)');
  type('nn');
  expect(found()).toBe('Slice (797)');
  type('NNN');
  expect(found()).toBe('Slice (7)');
  type('<enter>');
  expect([session.player.seq, session.pinned, session.view]).toEqual([7, 1, 'Thread']);
  type('/SLICE<enter>');
  expect(session.replies.message).toBe('The output does not contain "SLICE".');
});

it('scrolls the output from its end to its start, and follows the end again', async () => {
  const { session, type } = open(CHATTER);
  type('o<pageUp><up>');
  await vi.waitUntil(() => session.output.chosen);
  expect(session.output.chosen?.text).toBe('Slice (1989)');
  type('<home>');
  expect(session.output.chosen?.text).toBe('Slice (1)');
  type('<end>');
  expect(session.output.bottom).toBeUndefined();
});

it.each([
  { keys: 'w<enter>', shown: 4, atPresent: false },
  { keys: 'w<enter>1', shown: 6, atPresent: true },
])('after $keys on a value whose slice still runs, shows switch $shown', ({ keys, shown, atPresent }) => {
  const events = turns(6);
  const next = events.findIndex((event) => event.type === 'switch' && event.seq === 4);
  const { session, type } = open([
    ...events.slice(0, next),
    { type: 'watch', t: 35_000, name: 'count', value: '1', thread: 2 },
  ]);
  type(keys);
  session.player.advance();
  expect(session.player.atPresent).toBe(true);
  session.source.history.append(events.slice(next));
  session.player.advance();
  expect([session.player.seq, session.player.atPresent]).toEqual([shown, atPresent]);
});

it('sorts and filters the threads, and the arrows follow the list', () => {
  const { session, type } = open([
    ...turns(0, 4),
    { type: 'switch', t: 10, seq: 1, from: 1, to: 3, reason: 'timer' },
    { type: 'thread', t: 100, thread: 2, state: 'exited' },
  ]);
  const listed = () => session.listing.list(session.player.state).map(({ id }) => id);
  type('S<down>');
  expect([listed(), session.pinned]).toEqual([[3, 1, 2, 4], 1]);
  type('F!exited<enter>');
  expect(listed()).toEqual([3, 1, 4]);
  type('F<ctrl-u>work4 2');
  expect(listed()).toEqual([2, 4]);
  type('<escape>');
  expect(listed()).toEqual([3, 1, 4]);
  type('<escape><escape>');
  expect(listed()).toHaveLength(4);
});

it('a command line is edited, completed and recalled', async () => {
  const { session, type } = open(turns(3));
  type(':thead 1<home><right><right>r<enter>');
  expect(session.pinned).toBe(1);
  type(':<up><backspace>2<enter>');
  expect(session.pinned).toBe(2);
  type(':b<tab>');
  await vi.waitUntil(() => session.prompt?.candidates.length);
  expect(session.prompt?.candidates).toEqual(['break ', 'backtrace ']);
});

it.each([
  ['frobnicate', 'There is no command frobnicate.'],
  ['t 9', 'There is no thread 9 at this point.'],
  ['t x', 'Give a number, as in: thread 2'],
  ['p', 'Give an expression'],
  ['p/z 1', 'The only format is /x'],
  ['p count', 'count was not recorded at this switch.'],
  ['b main', 'A recording takes no breakpoints or watches.'],
  ['d 4', 'There is no breakpoint or watch 4.'],
  ['i b', 'No breakpoints or watches.'],
])('in a replay, :%s answers "%s"', async (command, answer) => {
  const { session, type } = open(turns(3));
  type(`:${command}<enter>`);
  await vi.waitUntil(() => session.replies.rows.length);
  expect(line(session.replies.rows)[0]?.text).toContain(answer);
});

it("a backtrace that does not fit keeps the program's frames and the call that it waits in", () => {
  const frames = [...'LLLOOLOLL'].map((kind) => ({ address: '0x1', file: 'a.c', library: kind === 'L' }));
  expect(framesThatFit(frames, 3, 9)).toHaveLength(9);
  expect(framesThatFit(frames, 3, 6)).toEqual([2, 3, 4, 6]);
  expect(framesThatFit(frames, 3, 3)).toEqual([3, 4, 6]);
  expect(framesThatFit(frames, 3, 2)).toEqual([3, 6]);
  expect(framesThatFit([], 0, 6, true)).toEqual([]);
  expect(framesThatFit(frames, 8, 6)).toContain(8);
});

it('ASCII keeps the width of a row', () => {
  expect(toAscii('╭─ größe 漢 5 µs →')).toBe('+- gro?e ?? 5 us >');
});
