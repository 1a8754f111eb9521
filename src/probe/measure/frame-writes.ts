// Finds the line of the handler that gives a thread a wrong register. Once one has been seen, the next few passes
// through the handler are made in single steps, with an eye on the signal frame.
import { userAddress } from '../../target/backtrace.js';
import { type Cpu, cpuOfGregs, GREGS_BYTES, UCONTEXT } from '../../target/cpu.js';
import { GENERAL_REGISTERS, type RegisterName } from '../../trace/events.js';
import type { OpenFrame } from '../contexts/signal-frames.js';
import type { Context } from './context.js';

const MOST_STEPS = { pass: 1500, run: 6000 };
const RET = 0xc3;

export class FrameWrites {
  private isWanted = false;
  private stepsLeft = MOST_STEPS.run;
  /** Of the latest pass, if it was traced to its end. */
  private writers: Map<RegisterName, number> | undefined;

  constructor(private readonly context: Context) {}

  /** A value that is neither the thread's own nor left over from the interrupted one was written by the handler. */
  compare(own: Cpu, interrupted: Cpu, resumed: Cpu): void {
    const wrong = GENERAL_REGISTERS.filter(
      (name) => name !== 'eflags' && ![own[name], interrupted[name]].includes(resumed[name]),
    );
    this.isWanted ||= wrong.length > 0;
    for (const register of wrong) {
      const at = this.writers?.get(register);
      if (at === undefined) continue;
      this.stepsLeft = 0;
      this.context.emit(() => ({ type: 'frame-write', register, at: this.context.events.place(at) }));
    }
  }

  /** Leaves the guest before the handler's last instruction at the latest. */
  async trace(frame: OpenFrame): Promise<void> {
    const { target, guest, options } = this.context;
    const { space } = target;
    this.writers = undefined;
    if (!this.isWanted || !guest.owned || options.interactive) return;
    const writers = new Map<RegisterName, number>();
    let before = frame.interrupted.cpu;
    for (let steps = 0; steps < MOST_STEPS.pass && this.stepsLeft > 0; steps++, this.stepsLeft--) {
      const { rip } = target;
      if (target.registers.address('rsp') === frame.address - 8 && space.codeAt(rip, 1)?.[0] === RET) {
        this.writers = writers;
        return;
      }
      if ((await target.run('step')).kind !== 'stepped') return;
      const gregs = await target.memory.read(frame.address + UCONTEXT.gregs, GREGS_BYTES);
      const after = gregs ? cpuOfGregs(gregs) : before;
      const changed = GENERAL_REGISTERS.filter((name) => after[name] !== before[name]);
      before = after;
      if (changed.length === 0) continue;
      const at = space.isUserCode(rip) ? rip : userAddress(space, (await target.backtrace()).frames);
      for (const name of changed) writers.set(name, at ?? rip);
    }
  }
}
