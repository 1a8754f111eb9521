import { useEffect, useRef } from 'react';
import { messageOf } from '../../errors.js';
import type { FpuRegisters, ThreadId } from '../../trace/events.js';
import { type Available, type Inspection, uninspectable } from '../../trace/live.js';
import type { ThreadModel } from '../../trace/state.js';
import { type Scene, useScene } from './scene.js';

/** Reading a thread stops the guest, so a running one is asked no more often than this. */
const RUNNING_EVERY_MS = 500;
const STALE_AFTER_MS = 200;

function recordedFpu(thread: ThreadModel, { state }: Scene): FpuRegisters | undefined {
  const event = state.switches.findLast(({ from, to }) => from === thread.id || to === thread.id);
  if (!event || event.t < thread.bornAt) return undefined;
  return event.pass?.[event.to === thread.id ? 'resumed' : 'interrupted'].fpu;
}

/** What the history holds of a thread, and why it holds no more. */
function recorded(thread: ThreadModel, scene: Scene): Inspection {
  const { source } = scene.session;
  const reason = source.live
    ? 'Source, disassembly and stack are read from the live program. End goes back to it.'
    : 'Source, disassembly and stack are read from a live program. A trace does not keep them.';
  const exactOnly = (what: string): string =>
    source.live
      ? `The history keeps ${what} only for switches made by stepping, in slow motion or with --exact.`
      : `A trace keeps ${what} only if it was recorded with --exact.`;
  const fpu = recordedFpu(thread, scene);
  const frames = (thread.backtrace ?? (thread.at ? [thread.at] : [])).map(
    (address) => scene.names.place(address) ?? { address },
  );
  const incomplete = thread.backtrace ? {} : { incomplete: exactOnly('all frames') };
  const backtrace: Inspection['backtrace'] = { value: { frames, ...incomplete } };
  const xmm: Available<FpuRegisters> = fpu ? { value: fpu } : { unavailable: exactOnly('these') };
  return { ...uninspectable(thread.id, reason), backtrace, fpu: xmm };
}

interface Reading {
  inspection?: Inspection;
  /** The thread and moment that were last asked for. */
  asked?: { thread: ThreadId; moment: unknown[]; at: number };
  busy: boolean;
}

/** The insides of a thread: read from the guest while the screen shows the present, else taken from the history. */
export function useInspection(thread: ThreadModel): Inspection {
  const scene = useScene();
  const { session, state } = scene;
  const { player } = session;
  const live = player.atPresent ? session.source.live : undefined;
  const reading = useRef<Reading>({ busy: false }).current;

  useEffect(() => {
    if (!live || reading.busy) return;
    const moment = [state.t, state.seq, player.status];
    const { asked } = reading;
    if (asked?.thread === thread.id) {
      if (asked.moment.every((part, index) => part === moment[index])) return;
      if (player.atFullSpeed && performance.now() - asked.at < RUNNING_EVERY_MS) return session.redraw();
    }
    reading.asked = { thread: thread.id, moment, at: performance.now() };
    reading.busy = true;
    live
      .inspect(thread.id)
      .catch((error) => uninspectable(thread.id, messageOf(error)))
      .then((inspection) => {
        Object.assign(reading, { inspection, busy: false });
        session.redraw();
      });
  });

  if (!live) return recorded(thread, scene);
  const { inspection, asked, busy } = reading;
  if (inspection?.thread === thread.id) return inspection;
  // Empty panels between two threads would flicker, so the last one stays while an answer is about to come.
  if (!inspection || (busy && performance.now() - (asked?.at ?? 0) > STALE_AFTER_MS))
    return uninspectable(thread.id, 'Reading…');
  session.redraw();
  return inspection;
}
