// A thread stands on memory that has been freed or unmapped.
import type { FaultEvent, FreedEvent } from '../../trace/measurements.js';
import type { ThreadModel } from '../../trace/state.js';
import { holds } from '../progress.js';
import { Resumptions } from '../resumption.js';
import { lacksMeasurements, type Rule } from '../rule.js';
import { Tally } from '../tally.js';
import { inPlace } from '../threads.js';

export const stackFreed: Rule = (run) => {
  const { state, progress } = run;
  const tally = new Tally();
  const resumptions = new Resumptions(run);
  const call = ({ function: name, at }: FreedEvent) => (name ? `, by ${name}${inPlace(run, at)}` : '');

  function hasFaultedOn(thread: ThreadModel, { rsp, address }: FaultEvent): boolean {
    const freed = progress.withoutStack.get(thread);
    return freed !== undefined && holds(freed, rsp) && holds(freed, address);
  }

  function reportResumed({ id }: ThreadModel, freed: FreedEvent): void {
    tally.add(id, state.seq, () => ({
      evidence: `thread ${id} got the CPU back after its stack had been freed${call(freed)}`,
      cure: 'free a stack only once its thread has left the CPU for the last time, and can no longer be picked',
      at: freed.at,
    }));
  }

  return {
    see(event) {
      const { running } = run;
      if (event.type === 'freed' && event.holdsRsp && running) {
        tally.add(running.id, state.seq, () => ({
          evidence: `thread ${running.id}'s stack was freed while it stood on it${call(event)}`,
          cure: 'a thread needs its stack until the switch away from it is over, so let another thread free it later, such as the one that joins it or that creates the next thread',
          at: event.at,
        }));
      }
      for (const { leaver, left, given, seq } of resumptions.at(event)) {
        const freed = progress.withoutStack.get(leaver);
        // A later suspension is that of a new thread, which has been given the TCB and the same memory.
        if (!freed || seq >= freed.seq || !holds(freed, left.regs.rsp) || given.regs.rip !== left.regs.rip) continue;
        reportResumed(leaver, freed);
      }
      // On a stack that is unmapped, the switch crashes before it has arrived.
      if (event.type === 'fault') {
        const thread = [...state.threads.values()].findLast((other) => other !== running && hasFaultedOn(other, event));
        const freed = thread && progress.withoutStack.get(thread);
        if (freed) reportResumed(thread, freed);
      }
    },
    faults: () => tally.faults,
    lacksEvidence: () => lacksMeasurements(run),
  };
};
