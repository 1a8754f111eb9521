// Ticks that the guest sends itself at places of its own choice, as the scenario of `ohmscope grade` does.
// No stop of ours can cause one, so all are kept.
import type { Target, TargetStop } from '../../target/target.js';
import type { TickFate, TickSource } from './source.js';

export class OwnTicks implements TickSource {
  /** There is no quantum. This only says how long a silence is normal. */
  readonly quantumUs = 200_000;
  readonly setQuantumUs = undefined;
  readonly doubtsNextTick = false;

  constructor(private readonly target: Target) {}

  begin(): void {}

  async atBreakpoint(): Promise<boolean> {
    return false;
  }

  async judge(): Promise<TickFate> {
    return { kind: 'kept' };
  }

  noteGap(): void {}

  async beforeResume(): Promise<undefined> {}

  whileRunning(): void {}

  stepIntoHandler(): Promise<TargetStop> {
    return this.target.run('step');
  }

  runInWalk(how: 'continue' | 'step'): Promise<TargetStop> {
    return this.target.run(how);
  }

  afterWalkStep(): void {}

  starves(): boolean {
    return false;
  }

  async lengthenQuantum(): Promise<undefined> {}
}
