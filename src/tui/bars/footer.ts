// The bottom row, and the answers to commands above it.
import type { Scene } from '../components/scene.js';
import type { Prompt } from '../session/prompt.js';
import type { Session } from '../session/session.js';
import { dim, keyName } from '../text/describe.js';
import { type Content, type Line, line, span, spread, widthOf, wrap } from '../text/line.js';
import { flow, last } from '../text/table.js';
import { BOLD, FRAME, INVERSE, mix, WARNING } from '../text/theme.js';

type Hint = [key: string, does: string];

// biome-ignore format: a table
const WALK_HINTS: Hint[] = [
  ['s', 'next line'], ['i', 'instruction'], ['c', 'next change'], ['n', 'finish switch'], ['space', 'go on'],
];

function focusHints({ focus, output, player }: Session): (Hint | false)[] {
  const canBreak = player.steersGuest;
  switch (focus) {
    case 'frames':
      return [
        ['↑↓', 'frame'],
        ['v', 'variables'],
        ['l', 'lines'],
      ];
    case 'variables':
      return [
        ['↑↓', 'variable'],
        ['Enter', 'open'],
        ['f', 'frames'],
        [':p', 'print'],
      ];
    case 'source':
      return [['↑↓', 'line'], canBreak && ['b', 'breakpoint']];
    case 'output':
      return [
        ['↑↓', 'scroll'],
        output.search ? ['n N', 'older, newer'] : ['/', 'search'],
        output.chosen !== undefined && ['Enter', 'go there'],
      ];
    default:
      return [
        ['↑↓', 'value'],
        ['Enter', 'go there'],
      ];
  }
}

/** The keys that matter most now, in the order in which they get room. */
function hints({ session }: Scene): (Hint | false)[] {
  const { player, view, focus } = session;
  if (view === 'Switch' && player.status?.walk) return WALK_HINTS;
  const pause: Hint = ['space', player.moving ? 'pause' : player.steersGuest ? 'go on' : 'play'];
  if (focus) return [...focusHints(session), ['Esc', 'back'], pause];
  const canWalk = player.steersGuest && (view === 'Switch' || !player.moving);
  return [
    pause,
    !player.atPresent && player.guestAlive && ['End', 'live'],
    view === 'Switch' && canWalk && ['s', 'walk handler'],
    view === 'Thread' && ['↑↓', 'thread'],
    view === 'Thread' && player.steersGuest && ['b', 'breakpoint'],
    view === 'Thread' && [':', 'command'],
    player.steersGuest && ['n', 'next switch'],
    player.steersGuest ? ['←', 'back'] : ['←→', 'step'],
    ['-+', 'speed'],
    view !== 'Thread' && (view === 'Findings' ? ['↑↓ Enter', 'show'] : ['↑↓', 'thread']),
    view !== 'Switch' && canWalk && ['s', 'walk handler'],
    player.steersGuest ? ['r', 'record'] : ['g', 'go to'],
    view === 'Overview' && ['z x', 'zoom'],
    ['[ ]', 'slices'],
  ];
}

function promptRow({ question: { label, hint }, before, after }: Prompt, width: number): Line {
  const [under = ' ', ...rest] = after;
  // A long line moves to the left, so that the cursor stays in sight.
  let start = [...before].slice(-width);
  while (start.length > 0 && widthOf([label, start.join('')]) > width - 4) start = start.slice(1);
  const typed = [span(start.join(''), BOLD), span(under, INVERSE), span(rest.join(''), BOLD)];
  return spread([' ', label, typed], hint && dim(`${hint} `), width);
}

export function footerRow(scene: Scene, width: number): Line {
  const { prompt, replies } = scene.session;
  if (prompt) return promptRow(prompt, width);
  if (replies.message) return line(' ', span(replies.message, mix(BOLD, WARNING)));
  const hint = ([name, does]: Hint): Content => [' ', keyName(name), dim(` ${does} `)];
  const always = [hint(['?', 'keys']), hint(['q', 'quit'])];
  const shown: Content[] = [];
  for (const next of hints(scene)) if (next && widthOf([shown, hint(next), always]) < width) shown.push(hint(next));
  return spread(shown, always, width);
}

function candidateRows(candidates: string[], width: number, height: number): Content[] {
  const widest = Math.max(...candidates.map(widthOf));
  const columns = Math.max(1, Math.floor((width + 2) / (widest + 2)));
  const room = { width, height: Math.min(height - 1, Math.ceil(candidates.length / columns)) };
  const { rows, hidden } = flow(candidates, room, widest);
  return hidden > 0 ? [...rows, dim(`and ${hidden} more`)] : rows;
}

/** These cover the lowest rows of the view, so that its panels stand still. */
export function replyRows({ session: { prompt, replies } }: Scene, width: number, mostRows: number): Content[] {
  const rows = prompt?.candidates.length
    ? candidateRows(prompt.candidates, width - 2, mostRows - 1)
    : replies.rows.flatMap((row) => (widthOf(row) <= width - 2 ? [row] : wrap(row, width - 2)));
  return rows.length > 0 ? [span('━'.repeat(width), FRAME), ...last(rows, mostRows - 1).map((row) => [' ', row])] : [];
}
