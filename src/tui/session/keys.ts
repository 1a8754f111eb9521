import type { Key } from 'ink';
import { type Session, VIEWS } from './session.js';

interface Binding {
  /** As the help shows them. */
  label: string;
  does: string;
  /** By the names that `keyNames` gives. */
  keys: Record<string, (session: Session) => void>;
}

const PAGE_ROWS = 10;
const LONG_STEP = 100;

const move = (rows: number) => (session: Session) => session.moveSelection(rows);
const step = (switches: number) => (session: Session) => session.player.step(switches);
const faster = (session: Session) => session.player.changeSpeed(1);
const nextView = (by: number) => (session: Session) =>
  session.show(VIEWS.at((VIEWS.indexOf(session.view) + by) % VIEWS.length) ?? session.view);

export const KEY_GROUPS: Record<string, Binding[]> = {
  Run: [
    { label: 'space', does: 'pause, or go on', keys: { ' ': ({ player }) => player.togglePause() } },
    { label: 'n →', does: 'next switch', keys: { n: step(1), right: step(1) } },
    {
      label: '- +',
      does: 'slower, faster',
      keys: { '-': ({ player }) => player.changeSpeed(-1), '+': faster, '=': faster },
    },
    { label: 's', does: 'walk the handler by line', keys: { s: (session) => session.walk('line') } },
    { label: 'i', does: 'walk it by instruction', keys: { i: (session) => session.walk('instruction') } },
    { label: 'c', does: 'walk it to the next change', keys: { c: (session) => session.walk('change') } },
    { label: 'r', does: 'record to a file, or stop', keys: { r: (session) => session.toggleRecording() } },
    { label: 'q', does: 'quit', keys: { q: (session) => session.quit() } },
  ],
  History: [
    { label: 'p ←', does: 'previous switch', keys: { p: step(-1), left: step(-1) } },
    { label: '< >', does: `${LONG_STEP} switches back, on`, keys: { '<': step(-LONG_STEP), '>': step(LONG_STEP) } },
    {
      label: '[ ]',
      does: "thread's previous, next slice",
      keys: { '[': (session) => session.toSlice(-1), ']': (session) => session.toSlice(1) },
    },
    { label: 'g', does: 'go to a switch by number', keys: { g: (session) => (session.typed = '') } },
    { label: 'Home 0', does: 'the start', keys: { home: toStart, 0: toStart } },
    { label: 'End G', does: 'the end, or back to live', keys: { end: toEnd, G: toEnd } },
  ],
  Look: [
    {
      label: '1-5 Tab',
      does: 'choose a view',
      keys: {
        ...Object.fromEntries(VIEWS.map((view, index) => [index + 1, (session: Session) => session.show(view)])),
        tab: nextView(1),
        backtab: nextView(-1),
      },
    },
    {
      label: '↑ ↓ k j',
      does: 'select a thread or finding',
      keys: { up: move(-1), down: move(1), k: move(-1), j: move(1) },
    },
    { label: 'PgUp PgDn', does: 'ten rows at a time', keys: { pageUp: move(-PAGE_ROWS), pageDown: move(PAGE_ROWS) } },
    { label: 'Enter', does: 'open the selection', keys: { enter: (session) => session.openSelection() } },
    { label: 'Esc', does: 'follow the running thread', keys: { escape: (session) => session.escape() } },
    { label: 'd', does: "the view's next page", keys: { d: ({ pager }) => pager.turn() } },
    { label: 'o', does: 'the output, large', keys: { o: (session) => session.toggleOutput() } },
    { label: '?', does: 'these keys', keys: { '?': (session) => (session.helping = true) } },
  ],
  Timeline: [
    { label: 'z x', does: 'zoom in, out', keys: { z: ({ zoom }) => zoom.zoomIn(), x: ({ zoom }) => zoom.zoomOut() } },
    { label: 'a', does: 'all of the run, and back', keys: { a: ({ zoom }) => zoom.toggleWhole() } },
  ],
};

function toStart({ player }: Session): void {
  player.goTo(0);
}

function toEnd({ player }: Session): void {
  player.toEnd();
}

const ACTIONS = new Map(
  Object.values(KEY_GROUPS).flatMap((group) => group.flatMap(({ keys }) => Object.entries(keys))),
);

// biome-ignore format: a table
const NAMED_KEYS: [keyof Key, string][] = [
  ['upArrow', 'up'], ['downArrow', 'down'], ['leftArrow', 'left'], ['rightArrow', 'right'],
  ['pageUp', 'pageUp'], ['pageDown', 'pageDown'], ['home', 'home'], ['end', 'end'], ['return', 'enter'],
  ['escape', 'escape'], ['tab', 'tab'], ['backspace', 'backspace'], ['delete', 'backspace'],
];
const CONTROLS: Record<string, string> = {
  '\r': 'enter',
  '\n': 'enter',
  '\t': 'tab',
  '\x7f': 'backspace',
  '\x03': 'ctrl-c',
};

/** Keys that are typed quickly reach Ink as one piece of input. */
export function keyNames(input: string, key: Key): string[] {
  if (key.tab && key.shift) return ['backtab'];
  const named = NAMED_KEYS.find(([flag]) => key[flag]);
  if (named) return [named[1]];
  if (key.ctrl) return [`ctrl-${input}`];
  // Terminal reports and keys that Ink does not know would otherwise be taken letter by letter.
  if (/^\[[\d;?<]*[A-Z~]$/.test(input)) return [];
  return [...input].map((character) => CONTROLS[character] ?? character);
}

function typeNumber(session: Session, typed: string, name: string): void {
  session.typed = undefined;
  if (/^\d$/.test(name)) session.typed = (typed + name).slice(0, 12);
  else if (name === 'backspace') session.typed = typed.slice(0, -1);
  else if (name === 'q') session.quit();
  else if (name === 'enter' && typed) {
    const { complete, latest } = session.source.history;
    session.player.goTo(Number(typed));
    if (Number(typed) <= latest.seq) return;
    session.say(
      complete
        ? `There is no switch ${typed}: the latest is ${latest.seq}.`
        : 'The trace has not been read that far yet.',
    );
  }
}

export function press(session: Session, name: string): void {
  const { helping, typed } = session;
  session.stopWalking();
  session.message = undefined;
  session.helping = helping && name === 'd';
  session.helpPage = session.helping ? session.helpPage + 1 : 0;
  if (name === 'ctrl-c') session.quit();
  else if (typed !== undefined) typeNumber(session, typed, name);
  else if (!helping || !['?', 'escape', 'enter', 'd'].includes(name)) ACTIONS.get(name)?.(session);
}
