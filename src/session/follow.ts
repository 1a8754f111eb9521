import { UserError } from '../errors.js';
import type { EndEvent, TraceEvent } from '../trace/events.js';
import type { LiveRun } from '../trace/live.js';
import { reconsiderOptimizingJit } from './optimizing-jit.js';

/** Starts a run and feeds its events to `consume` until it ends. If that throws, the run is closed first. */
export async function follow(run: LiveRun, consume: (events: TraceEvent[]) => void): Promise<EndEvent> {
  try {
    return await new Promise<EndEvent>((resolve, reject) => {
      let hasFailed = false;
      run.start({
        events(events) {
          reconsiderOptimizingJit(events);
          try {
            if (!hasFailed) consume(events);
          } catch (error) {
            hasFailed = true;
            reject(error);
          }
          const last = events.at(-1);
          if (last?.type === 'end') resolve(last);
        },
        status() {},
      });
    });
  } finally {
    await run.close();
  }
}

/** Why the emulator or the connection went away, if that is how the run ended. */
export const lossOf = (end: EndEvent | undefined): string | undefined =>
  end?.how === 'lost' ? (end.message ?? 'The guest was lost.') : undefined;

export function throwIfLost(end: EndEvent): void {
  const loss = lossOf(end);
  if (loss !== undefined) throw new UserError(loss);
}
