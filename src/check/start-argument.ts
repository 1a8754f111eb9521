// The handler starts a thread without handing it its argument. Part of `register-lost`.
import type { SwitchEvent } from '../trace/events.js';
import type { Judge, Run } from './rule.js';
import { Tally } from './tally.js';

export function judgeStartArguments(run: Run): Required<Pick<Judge, 'see' | 'faults'>> {
  const tally = new Tally();
  /** A TCB that is first read after the handler tells its argument only after the switch. */
  let start: SwitchEvent | undefined;

  function judge({ pass, seq, from }: SwitchEvent): void {
    const { running: thread, header, state, names } = run;
    if (!pass || !thread || header.attached || state.runtime?.kind !== 'exercise') return;
    // Under another name, or with a wrapper, the argument may reach the thread in some other way.
    if (!state.runtime.fields.some(({ name }) => name === 'rdi')) return;
    const { rdi, rip } = pass.resumed.regs;
    const isLeftOver = rdi === pass.interrupted.regs.rdi && rdi !== thread.arg;
    if (!isLeftOver || names.place(rip)?.function !== thread.name) return;
    tally.add(thread.id, seq, () => ({
      evidence: `thread ${thread.id} started in ${thread.name} with rdi=${rdi}, thread ${from}'s value, and not with the rdi=${thread.arg} of its TCB`,
      cure: "when the handler starts a thread, copy the TCB's rdi to gregs[REG_RDI] too: it is the function's argument",
      at: rip,
    }));
  }

  return {
    see(event) {
      if (event.type === 'switch') start = event.pass?.start ? event : undefined;
      if (!start || run.running?.arg === undefined) return;
      judge(start);
      start = undefined;
    },
    faults: () => tally.faults,
  };
}
