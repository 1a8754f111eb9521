// A tick falls into a switch that is half done, and its handler switches too.
import type { SuspendEvent } from '../../trace/events.js';
import type { ThreadModel } from '../../trace/state.js';
import { type Explanation, lacksMeasurements, type Rule } from '../rule.js';
import { Tally } from '../tally.js';
import { inPlace, ownFrames } from '../threads.js';

export const switchInterrupted: Rule = (run) => {
  const { state } = run;
  const tally = new Tally();
  /** Many libraries let such a tick in, and their handler sees a flag and returns at once. That is right. */
  let open: { tick: SuspendEvent; thread: ThreadModel; explanation: Explanation } | undefined;

  function explain({ named, within }: SuspendEvent, thread: ThreadModel): Explanation {
    const [at] = ownFrames(run, thread);
    const { signal = 'the tick', current = 'the current thread' } = state.runtime ?? {};
    const moment = within
      ? `inside ${within}, called${inPlace(run, at)}`
      : `${inPlace(run, at).trim()}, when ${current} already named thread ${named} but the stack was still thread ${thread.id}'s`;
    return {
      evidence: `a tick came ${moment}, and its handler switched again, which saves one thread's registers as another's`,
      cure: `keep ${signal} blocked from before ${current} changes until the next thread is on its own stack; a new thread's context must block it too, and unblock it as its first act`,
      at,
    };
  }

  return {
    see(event) {
      const thread = event.type === 'suspend' ? state.threads.get(event.thread) : undefined;
      if (thread && event.type === 'suspend' && event.by === 'signal') {
        const isMidSwitch = event.named !== undefined || event.within !== undefined;
        open = isMidSwitch ? { tick: event, thread, explanation: explain(event, thread) } : undefined;
      } else if (event.type === 'tick' || (event.type === 'resume' && event.id === open?.tick.id)) {
        open = undefined;
      } else if (open && (event.type === 'switch' || event.type === 'suspend')) {
        const { explanation } = open;
        tally.add(open.thread.id, state.seq, () => explanation);
        open = undefined;
      }
    },
    faults: () => tally.faults,
    lacksEvidence() {
      if (state.notes.some(({ code }) => code === 'ticks-dropped')) {
        return 'ticks that came inside the call that switches were dropped, so what they would do is not known';
      }
      return lacksMeasurements(run) ?? (run.progress.ticks > 0 ? undefined : 'no tick of a timer was seen');
    },
  };
};
