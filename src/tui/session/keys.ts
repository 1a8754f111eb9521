import { askForCommand, askForFilter, askForInput, askForSearch, askForSwitch, findAgain } from './questions.js';
import { moveSelection, openSelection, toggleBreakpoint } from './selection.js';
import { type Session, VIEWS } from './session.js';

type Action = (session: Session) => void;

interface Binding {
  /** As the help shows them. */
  label: string;
  does: string;
  /** By the names that `keyNames` gives. */
  keys: Record<string, Action>;
}

const PAGE_ROWS = 10;
const LONG_STEP = 100;

const move = (rows: number) => (session: Session) => moveSelection(session, rows);
const step = (switches: number) => (session: Session) => session.player.step(switches);
const faster: Action = ({ player }) => player.changeSpeed(1);
const toStart: Action = ({ player }) => player.goTo(0);
const toEnd: Action = ({ player, output }) => {
  player.toEnd();
  output.followEnd();
};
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
    { label: ':', does: 'a command, as in gdb', keys: { ':': askForCommand } },
    { label: 't', does: 'type to the program', keys: { t: askForInput } },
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
    { label: 'g', does: 'go to a switch by number', keys: { g: askForSwitch } },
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
      does: 'select a thread or a row',
      keys: { up: move(-1), down: move(1), k: move(-1), j: move(1) },
    },
    { label: 'PgUp PgDn', does: 'ten rows at a time', keys: { pageUp: move(-PAGE_ROWS), pageDown: move(PAGE_ROWS) } },
    { label: 'Enter', does: 'open the selection', keys: { enter: openSelection } },
    { label: 'Esc', does: 'leave it, or follow the CPU', keys: { escape: (session) => session.escape() } },
    { label: 'd', does: "the view's next page", keys: { d: ({ pager }) => pager.turn() } },
    { label: '?', does: 'these keys', keys: { '?': (session) => session.showHelp() } },
  ],
  Timeline: [
    { label: 'z x', does: 'zoom in, out', keys: { z: ({ zoom }) => zoom.zoomIn(), x: ({ zoom }) => zoom.zoomOut() } },
    { label: 'a', does: 'all of the run, and back', keys: { a: ({ zoom }) => zoom.toggleWhole() } },
  ],
  'Thread view': [
    { label: 'v', does: 'select a variable', keys: { v: (session) => session.toggleFocus('variables') } },
    { label: 'f', does: 'select a frame', keys: { f: (session) => session.toggleFocus('frames') } },
    { label: 'l', does: 'select a line of the source', keys: { l: (session) => session.toggleFocus('source') } },
    { label: 'b', does: 'breakpoint on it, or off', keys: { b: toggleBreakpoint } },
  ],
  Lists: [
    { label: 'o', does: 'the output, large', keys: { o: (session) => session.toggleFocus('output') } },
    { label: '/', does: 'search it, then n and N', keys: { '/': askForSearch } },
    { label: 'w', does: 'the watched values, large', keys: { w: (session) => session.toggleFocus('watches') } },
    { label: 'S', does: 'sort the threads', keys: { S: ({ listing }) => listing.sortByNext() } },
    { label: 'F', does: 'filter the threads', keys: { F: askForFilter } },
  ],
  Terminal: [
    { label: 'm', does: 'mouse off, or on', keys: { m: (session) => session.toggleMouse() } },
    { label: 'Ctrl-Z', does: 'suspend; fg comes back', keys: { 'ctrl-z': (session) => session.suspend() } },
  ],
};

const ACTIONS = new Map(
  Object.values(KEY_GROUPS).flatMap((group) => group.flatMap(({ keys }) => Object.entries(keys))),
);

/** In the large output, these are a pager's keys. */
function outputAction({ focus, output }: Session, name: string): Action | undefined {
  if (focus !== 'output') return undefined;
  if (name === 'home') return () => output.scroll(-Infinity);
  if (!output.search || (name !== 'n' && name !== 'N')) return undefined;
  return (session) => findAgain(session, name === 'n' ? -1 : 1);
}

export function press(session: Session, name: string): void {
  const { helping, prompt } = session;
  if (name !== 'ctrl-z' && prompt?.press(name)) return;
  // The answers to a row of commands stay, as in a console.
  session.dismiss(name === ':');
  session.helping = helping && name === 'd';
  session.helpPage = session.helping ? session.helpPage + 1 : 0;
  if (name === 'ctrl-c') session.quit();
  else if (!helping || !['?', 'escape', 'enter', 'd'].includes(name)) {
    (outputAction(session, name) ?? ACTIONS.get(name))?.(session);
  }
}
