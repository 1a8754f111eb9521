import { useEffect, useRef } from 'react';
import { messageOf } from '../../errors.js';
import type { ThreadId } from '../../trace/events.js';
import { type Inspection, uninspectable } from '../../trace/live.js';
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

/** A close look at a thread: read from the guest while the screen shows the present, else taken from the history. */
export function useInspection(thread: ThreadModel): Inspection {
  const { session, state } = useScene();
  const { player, frame, source } = session;
  const reading = useRef<Reading>({ busy: false }).current;
  frame.belongTo(thread.id);

  useEffect(() => {
    if (reading.busy) return;
    const live = player.atPresent ? source.live : undefined;
    const request = JSON.stringify([frame.request, live !== undefined]);
    const moment = [state.t, state.seq, player.status];
    const { asked } = reading;
    if (asked?.thread === thread.id && asked.request === request) {
      if (asked.moment.every((part, index) => part === moment[index])) return;
      if (live && player.atFullSpeed && performance.now() - asked.at < RUNNING_EVERY_MS) return session.redraw();
    }
    const isForUser = asked?.thread !== thread.id || asked.request !== request || !player.moving;
    reading.asked = { thread: thread.id, request, moment, at: performance.now() };
    reading.busy = true;
    (live?.inspect(thread.id, frame.request) ?? recordedInspection(thread, state, source, frame.request))
      .catch((error) => uninspectable(thread.id, messageOf(error)))
      .then((inspection) => {
        Object.assign(reading, { inspection, busy: false });
        if (isForUser) session.redrawNow();
        else session.redraw();
      });
  });

  const { inspection, asked, busy } = reading;
  frame.shown = inspection;
  if (inspection?.thread === thread.id) return inspection;
  // Empty panels between two threads would flicker, so the last one stays while an answer is about to come.
  if (!inspection || (busy && performance.now() - (asked?.at ?? 0) > STALE_AFTER_MS)) {
    frame.shown = undefined;
    return uninspectable(thread.id, 'Reading…');
  }
  session.redraw();
  return inspection;
}
