import { useEffect, useRef } from 'react';
import { messageOf } from '../../errors.js';
import type { ThreadId } from '../../trace/events.js';
import { type Inspection, type LiveRun, uninspectable } from '../../trace/live.js';
import type { ThreadModel } from '../../trace/state.js';
import { recordedInspection } from '../session/recorded-inspection.js';
import { useScene } from './scene.js';

/** Reading a thread stops the guest, so a running one is asked no more often than this. */
const RUNNING_EVERY_MS = 500;
const STALE_AFTER_MS = 200;

interface Reading {
  inspection?: Inspection;
  /** What was last asked for, and at which moment of the run. */
  asked?: { thread: ThreadId; request: string; moment: unknown[]; at: number };
  busy: boolean;
}

function useLiveInspection(thread: ThreadId, live: LiveRun | undefined): Inspection | undefined {
  const { session, state } = useScene();
  const { player, frame } = session;
  const reading = useRef<Reading>({ busy: false }).current;

  useEffect(() => {
    if (!live || reading.busy) return;
    const request = JSON.stringify(frame.request);
    const moment = [state.t, state.seq, player.status];
    const { asked } = reading;
    const isRepeat = asked?.thread === thread && asked.request === request;
    if (isRepeat && asked.moment.every((part, index) => part === moment[index])) return;
    if (isRepeat && player.atFullSpeed && performance.now() - asked.at < RUNNING_EVERY_MS) return session.redraw();
    reading.asked = { thread, request, moment, at: performance.now() };
    reading.busy = true;
    live
      .inspect(thread, frame.request)
      .catch((error) => uninspectable(thread, messageOf(error)))
      .then((inspection) => {
        Object.assign(reading, { inspection, busy: false });
        if (isRepeat && player.moving) session.redraw();
        else session.redrawNow();
      });
  });

  if (!live) return undefined;
  const { inspection, asked, busy } = reading;
  if (inspection?.thread === thread) return inspection;
  // Empty panels between two threads would flicker, so the last one stays while an answer is about to come.
  if (!inspection || (busy && performance.now() - (asked?.at ?? 0) > STALE_AFTER_MS)) {
    return uninspectable(thread, 'Reading…');
  }
  session.redraw();
  return inspection;
}

/** A close look at a thread: read from the guest while the screen shows the present, else taken from the history. */
export function useInspection(thread: ThreadModel): Inspection {
  const { session, state } = useScene();
  const { player, frame, source } = session;
  frame.belongTo(thread.id);
  const live = useLiveInspection(thread.id, player.atPresent ? source.live : undefined);
  frame.shown = live ?? recordedInspection(thread, state, source, frame.request);
  return frame.shown;
}
