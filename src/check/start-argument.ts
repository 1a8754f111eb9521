// The handler starts a thread without handing it its argument. Part of `register-lost`.
import type { Judge, Run } from './rule.js';
import { Tally } from './tally.js';

export function judgeStartArguments(run: Run): Required<Pick<Judge, 'see' | 'faults'>> {
  const tally = new Tally();
  return {
    see(event) {
      const { running: thread, header, state, names } = run;
      if (event.type !== 'switch' || !event.pass?.start || header.attached || state.runtime?.kind !== 'exercise')
        return;
      // Under another name, or with a wrapper, the argument may reach the thread in some other way.
      if (thread?.arg === undefined || !state.runtime.fields.some(({ name }) => name === 'rdi')) return;
      const { rdi, rip } = event.pass.resumed.regs;
      const isLeftOver = rdi === event.pass.interrupted.regs.rdi && rdi !== thread.arg;
      if (!isLeftOver || names.place(rip)?.function !== thread.name) return;
      tally.add(thread.id, event.seq, () => ({
        evidence: `thread ${thread.id} started in ${thread.name} with rdi=${rdi}, thread ${event.from}'s value, and not with the rdi=${thread.arg} of its TCB`,
        cure: "when the handler starts a thread, copy the TCB's rdi to gregs[REG_RDI] too: it is the function's argument",
        at: rip,
      }));
    },
    faults: () => tally.faults,
  };
}
