// What the arrow keys, Enter and `b` do, which depends on the view and on the panel that has the focus.
import type { ThreadId } from '../../trace/events.js';
import type { WatchedValue } from '../../trace/state.js';
import type { Session } from './session.js';

export function openSelection(session: Session): void {
  const { focus, view, selectedFinding: finding } = session;
  if (focus === 'variables') session.frame.toggleVariable();
  else if (focus === 'source') toggleBreakpoint(session);
  else if (focus === 'output') goToSliceEnd(session, session.output.chosen);
  else if (focus === 'watches')
    goToWatched(session, session.watchList[session.watchRow.within(session.watchList.length)]);
  else if (view === 'Thread') session.focusOn('variables');
  else if (view !== 'Findings') {
    session.pinned ??= session.selected(session.player.state)?.id;
    session.show('Thread');
  } else if (finding) {
    session.player.goTo(finding.switch);
    session.pinned = finding.thread ?? undefined;
    session.show('Switch');
  }
}

export function goToWatched(session: Session, watched: WatchedValue | undefined): void {
  if (watched && watched.thread === undefined) session.say('This is its first value, which no thread has written.');
  else goToSliceEnd(session, watched);
}

/** Shows the thread that has written something, where it stood at the end of that slice. */
function goToSliceEnd(session: Session, written: { seq?: number; thread?: ThreadId } | undefined): void {
  if (written?.seq === undefined) return;
  session.player.goToSliceEnd(written.seq);
  session.pinned = written.thread;
  session.frame.selectFrame(undefined);
  session.show('Thread');
}

export function moveSelection(session: Session, rows: number): void {
  const { focus, frame } = session;
  if (focus === 'frames') frame.moveFrame(rows);
  else if (focus === 'variables') frame.variable.move(rows);
  else if (focus === 'source') frame.moveLine(rows);
  else if (focus === 'output') session.output.scroll(rows);
  else if (focus === 'watches') session.watchRow.move(rows);
  else if (session.view === 'Findings') session.findingRow.move(rows);
  else if (session.view === 'Stats') session.statsRow.move(rows);
  else session.moveAmongThreads(rows);
}

export function toggleBreakpoint(session: Session): void {
  const { frame, points, player } = session;
  const { source } = frame;
  if (!player.guestAlive) session.say('Only a live program takes breakpoints.');
  else if (!player.atPresent) session.say('This is the past. Press End to go back to the live program.');
  else if (session.view !== 'Thread' || !source) {
    session.focusOn('source');
    session.say('Choose a line with ↑ and ↓, and press b again.');
  } else {
    const line = frame.line ?? source.line;
    const existing = points.onLine(source.path, line);
    session.reply(async () =>
      existing.length > 0 ? points.remove(existing) : [await points.add('breakpoint', `${source.path}:${line}`)],
    );
  }
}
