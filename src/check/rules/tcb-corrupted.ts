// A TCB is overwritten, or is used after it has been freed.
import type { CorruptEvent } from '../../trace/measurements.js';
import { type Explanation, lacksMeasurements, NO_STATES, type Rule, type Run } from '../rule.js';
import { Tally } from '../tally.js';
import { inPlace } from '../threads.js';

function explain(run: Run, { thread, what, value, at }: CorruptEvent): Explanation {
  if (what === 'taken-by-main') {
    return {
      evidence: `the first tick saved main's registers in TCB ${thread}, which belongs to the thread that runs ${value}, so that thread is lost`,
      cure: `keep TCB ${thread} for main, and number the threads that are created from ${thread + 1} on`,
    };
  }
  if (what === 'freed') {
    return {
      evidence: `${run.state.runtime?.current} pointed at the TCB at ${value}, which had been freed${inPlace(run, at)}`,
      cure: 'take a thread out of every queue before its TCB is freed, and never put one back that has exited',
      at,
    };
  }
  const { running } = run;
  return {
    evidence: `thread ${thread}'s TCB holds the state ${value}, which is none${running ? `; it was found so after thread ${running.id} had run${inPlace(run, running.at)}` : ''}`,
    cure: 'look for a write beyond the end of an array or of a copy of the registers, a stack that overflows into the TCB, or a TCB that was freed or never initialised',
    at: running?.at,
  };
}

export const tcbCorrupted: Rule = (run) => {
  const tally = new Tally();
  return {
    see(event) {
      if (event.type !== 'corrupt') return;
      // A TCB is picked for the switch that is about to be made.
      tally.add(event.thread, run.state.seq + Number(event.what === 'freed'), () => explain(run, event));
    },
    // A crash may keep that switch from being made.
    faults: () => tally.faults.map((fault) => ({ ...fault, switch: Math.min(fault.switch, run.state.seq) })),
    lacksEvidence: () => lacksMeasurements(run) ?? (run.state.runtime?.sees.states ? undefined : NO_STATES),
  };
};
