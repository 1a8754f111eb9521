// The rows above and below every view.
import type { NoteEvent } from '../trace/events.js';
import { CUT_SHORT } from '../trace/words.js';
import type { Scene } from './components/scene.js';
import type { Player } from './session/player.js';
import { VIEWS } from './session/session.js';
import { describeEnd, describePlace, dim, threadId } from './text/describe.js';
import { type Content, clip, join, type Line, line, span, spread, widthOf, wrap } from './text/line.js';
import { ACCENT, BAD, BOLD, GOOD, INVERSE, mix, type Style, WARNING } from './text/theme.js';
import { clock, duration } from './text/units.js';

const badge = (text: string, style: Style): Content => span(` ${text} `, mix(BOLD, INVERSE, style));
const key = (name: string): Content => span(name, mix(BOLD, ACCENT));

function mode({ session: { player, source }, state }: Scene): Content {
  const motion = player.moving ? span('▶ playing', GOOD) : span('▌▌paused', WARNING);
  const end = source.history.complete ? '■ end' : 'reading…';
  if (!source.live) return [badge('REPLAY', WARNING), ' ', player.atPresent ? end : motion];
  if (!player.atPresent) return [badge('HISTORY', WARNING), ' ', motion];
  if (player.guestAlive) return player.moving ? span('● live', mix(BOLD, GOOD)) : span('▌▌paused', mix(BOLD, WARNING));
  if (state.end?.how === 'signal') return span('✗ crashed', mix(BOLD, BAD));
  return state.end?.how === 'lost' ? span('✗ disconnected', mix(BOLD, BAD)) : span('■ ended', BOLD);
}

function speed({ speed, atPresent }: Player): Content {
  if ('switchesPerSecond' in speed) return span(`slow ${speed.switchesPerSecond}/s`, WARNING);
  return (!atPresent || speed.factor > 1) && dim(`${speed.factor}×`);
}

/** Switches a second of guest time, lately. */
function rate({ state, session }: Scene): Content {
  const [first] = state.switches;
  if (!first || !session.player.atFullSpeed || state.t <= first.t) return undefined;
  return dim(`${Math.round(((state.seq - first.seq) * 1e6) / (state.t - first.t))}/s`.padStart(5));
}

function titleRow(scene: Scene, width: number): Line {
  const { session, history, state } = scene;
  const { player, source } = session;
  const total = !player.atPresent && dim(` of ${history.latest.seq}${source.live || history.complete ? '' : '…'}`);
  const { path } = session.recorder;
  const recording = path && span(width >= 100 ? `● rec ${path}` : '● rec', mix(BOLD, BAD));
  const status = join([mode(scene), speed(player), recording], '  ');
  const position = [dim('switch '), span(String(state.seq), BOLD), total, '  ', clock(player.t), ' '];
  const right = join([width >= 100 && rate(scene), position], '  ');
  const program = clip(span(history.header.program, BOLD), Math.max(8, width - widthOf([status, right]) - 16));
  return spread([width >= 70 && badge('ohmscope', ACCENT), ' ', program, '  ', status], right, width);
}

function tabRow({ session, state }: Scene, width: number): Line {
  const tabs = VIEWS.map((view, index) => {
    if (view === session.view && !session.helping) return badge(`${index + 1} ${view}`, '');
    return [' ', key(String(index + 1)), width >= 60 && dim(` ${view}`), ' '];
  });
  const found = session.checks.result?.findings.length ?? 0;
  const { runtime } = state;
  const { seed } = session.source.history.header;
  const facts = [
    seed !== undefined && `seed ${seed}`,
    runtime?.signal,
    runtime?.quantumUs && duration(runtime.quantumUs),
    runtime?.current,
  ];
  return spread([tabs, found > 0 && badge(String(found), BAD)], dim(`${facts.filter(Boolean).join(' · ')} `), width);
}

export const headerRows = (scene: Scene, width: number): Line[] => [titleRow(scene, width), tabRow(scene, width)];

/** How long a note that is no warning stays, in guest time. */
const NOTE_US = 5e6;

const newestOfEachKind = (notes: NoteEvent[]): Iterable<NoteEvent> =>
  new Map(notes.map((note) => [note.code, note])).values();

/** What the user must not miss, the most pressing first. */
function alerts({ session, history, state, names }: Scene): [mark: string, style: Style, text: Content][] {
  const { player, source } = session;
  const found: [string, Style, Content][] = [];
  const { end, stuck } = state;
  if (end) {
    const well = end.how === 'stopped' || (end.how === 'exit' && !end.status);
    found.push([well ? '■' : '✗', well ? GOOD : BAD, describeEnd(end, names)]);
  }
  if (player.status?.message && !end) found.push(['▶', WARNING, player.status.message]);
  const finding = session.view !== 'Findings' && !player.moving && session.selectedFinding;
  if (finding && !player.atPresent && finding.switch === state.seq) {
    found.push(['✗', BAD, [span(`${finding.rule}: `, mix(BOLD, BAD)), finding.message]]);
  }
  if (stuck) {
    const text = ['The handler has not returned since it interrupted thread ', threadId(stuck.thread)];
    found.push(['✗', BAD, [text, '. It is at ', describePlace(stuck.at, names), '.']]);
  }
  if (session.recorder.failure) found.push(['✗', BAD, session.recorder.failure.replaceAll('\n', '. ')]);
  if (source.notice) found.push(['!', WARNING, source.notice]);
  if (history.problem) found.push(['✗', BAD, history.problem.replaceAll('\n', ' ')]);
  else if (!source.live && history.complete && history.cutShort) {
    found.push(['!', WARNING, CUT_SHORT]);
  }
  // A warning casts doubt on the whole run, so it also shows at moments before it was given.
  for (const note of newestOfEachKind(history.latest.notes))
    if (note.level === 'warning') found.push(['!', WARNING, note.text]);
  for (const note of newestOfEachKind(state.notes)) {
    const lasts = note.code === 'runtime-chosen' ? state.runtime?.kind === 'other' : state.t - note.t < NOTE_US;
    if (note.level === 'info' && lasts) found.push(['i', ACCENT, dim(note.text)]);
  }
  return found;
}

export function alertRows(scene: Scene, width: number, mostRows: number): Line[] {
  const all = alerts(scene);
  let spare = mostRows - all.length;
  return all.slice(0, mostRows).flatMap(([mark, style, text]) => {
    const wrapped = wrap(text, width - 4);
    const rows = wrapped.length - 1 <= spare ? wrapped : [text];
    spare -= rows.length - 1;
    return rows.map((row, index) => line(span(index === 0 ? ` ${mark} ` : '   ', mix(BOLD, style)), row));
  });
}

/** The keys that matter most now, in the order in which they get room. */
function hints({ session: { player, view } }: Scene): [string, string][] {
  const canWalk = player.steersGuest && (view === 'Switch' || !player.moving);
  if (view === 'Switch' && player.status?.walk) {
    return [
      ['s', 'next line'],
      ['i', 'instruction'],
      ['c', 'next change'],
      ['n', 'finish switch'],
      ['space', 'go on'],
    ];
  }
  const all: ([string, string] | false)[] = [
    ['space', player.moving ? 'pause' : player.steersGuest ? 'go on' : 'play'],
    !player.atPresent && player.guestAlive && ['End', 'live'],
    view === 'Switch' && canWalk && ['s', 'walk handler'],
    player.steersGuest && ['n', 'next switch'],
    player.steersGuest ? ['←', 'back'] : ['←→', 'step'],
    ['-+', 'speed'],
    view === 'Findings' ? ['↑↓ Enter', 'show'] : ['↑↓', 'thread'],
    view !== 'Switch' && canWalk && ['s', 'walk handler'],
    player.steersGuest ? ['r', 'record'] : ['g', 'go to'],
    view === 'Overview' && ['z x', 'zoom'],
    ['[ ]', 'slices'],
  ];
  return all.filter((hint) => hint !== false);
}

export function footerRow(scene: Scene, width: number): Line {
  const { typed, message } = scene.session;
  if (typed !== undefined) {
    const range = dim(`  0 to ${scene.history.latest.seq}, then Enter`);
    return line(' Go to switch ', span(typed, BOLD), span(' ', INVERSE), range);
  }
  if (message) return line(' ', span(message, mix(BOLD, WARNING)));
  const hint = ([name, does]: [string, string]): Content => [' ', key(name), dim(` ${does} `)];
  const always = [hint(['?', 'keys']), hint(['q', 'quit'])];
  const shown: Content[] = [];
  for (const next of hints(scene).map(hint)) if (widthOf([shown, next, always]) < width) shown.push(next);
  return spread(shown, always, width);
}
