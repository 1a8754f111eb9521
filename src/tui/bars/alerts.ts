// The rows between a view and the bottom row.
import { summaryOf, withSummary } from '../../check/summary.js';
import type { NoteEvent } from '../../trace/events.js';
import { CUT_SHORT } from '../../trace/words.js';
import type { Scene } from '../components/scene.js';
import { describeEnd, describePlace, dim, keyName, threadId } from '../text/describe.js';
import { type Content, type Line, line, span, wrap } from '../text/line.js';
import { ACCENT, BAD, BOLD, GOOD, mix, type Style, WARNING } from '../text/theme.js';
import { describeStall, stalledForUs, waitsForInput } from './activity.js';

/** How long a note that is no warning stays, in guest time. */
const NOTE_US = 5e6;
/** Notes on how the program is watched. The other views need their rows for the work in hand. */
const OVERVIEW_ONLY = ['runtime-chosen', 'frames-realigned', 'own-switch'];

const newestOfEachKind = (notes: NoteEvent[]): Iterable<NoteEvent> =>
  new Map(notes.map((note) => [note.code, note])).values();

/** What the user must not miss, the most pressing first. */
function alerts(scene: Scene): [mark: string, style: Style, text: Content][] {
  const { session, history, state, names } = scene;
  const { player, source } = session;
  const found: [string, Style, Content][] = [];
  const { end, stuck } = state;
  if (end) {
    // A replayed trace is judged only when that is needed, as it is here.
    void session.checks.start();
    const summary = session.checks.result && summaryOf(session.checks.result);
    const well = !summary && (end.how === 'stopped' || (end.how === 'exit' && !end.status));
    found.push([well ? '■' : '✗', well ? GOOD : BAD, withSummary(describeEnd(end, names), summary)]);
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
  const stalledUs = stalledForUs(scene);
  if (waitsForInput(scene)) {
    const how = player.progress?.takesInput
      ? ['Press ', keyName('t'), ' to type a line.']
      : 'It does not come from this keyboard.';
    found.push(['?', WARNING, ['The program waits for input. ', how]]);
  } else if (stalledUs && !stuck) found.push(['○', WARNING, describeStall(scene, stalledUs)]);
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
    const fits = session.view === 'Overview' || !OVERVIEW_ONLY.includes(note.code);
    if (note.level === 'info' && lasts && fits) found.push(['i', ACCENT, dim(note.text)]);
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
