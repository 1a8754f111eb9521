// Answers requests to inspect a thread: at the next stop, or after the end from what was kept.

import type { Target } from '../../target/target.js';
import type { ThreadId } from '../../trace/events.js';
import type { Inspection } from '../../trace/live.js';
import type { SwitchDetector } from '../events/switch-detector.js';
import type { Sampler } from '../sampler.js';
import { inspectThread, uninspectable } from './thread.js';

const MAX_KEPT = 32;

export class Inspector {
  private requests: { thread: ThreadId; answer(inspection: Inspection): void }[] = [];
  private readonly kept = new Map<ThreadId, Inspection>();
  private hasEnded = false;

  constructor(
    private readonly target: Target,
    private readonly sampler: Sampler,
    private readonly detector: SwitchDetector,
  ) {}

  get isWanted(): boolean {
    return this.requests.length > 0;
  }

  request(thread: ThreadId): Promise<Inspection> {
    if (this.hasEnded) return Promise.resolve(this.afterEnd(thread));
    return new Promise((answer) => this.requests.push({ thread, answer }));
  }

  /** The guest must stand still. */
  async serve(): Promise<void> {
    await this.sampler.told;
    for (let [next] = this.requests; next; [next] = this.requests) {
      next.answer(await this.inspect(next.thread));
      this.requests.shift();
    }
  }

  /** Call at a stop that may be the last, since the guest's memory goes with it. */
  async keep(): Promise<void> {
    const { current = 0, cast } = this.detector;
    for (const thread of [...new Set([current, ...cast.members.keys()])].slice(0, MAX_KEPT)) {
      this.kept.set(thread, await this.inspect(thread));
    }
  }

  end(): void {
    this.hasEnded = true;
    for (const { thread, answer } of this.requests.splice(0)) answer(this.afterEnd(thread));
  }

  private afterEnd(thread: ThreadId): Inspection {
    return this.kept.get(thread) ?? uninspectable(thread, 'the guest has ended, and its memory is gone');
  }

  private async inspect(thread: ThreadId): Promise<Inspection> {
    const member = this.detector.cast.members.get(thread);
    const isOnCpu = thread === this.detector.current;
    if (!member || (member.state === 'exited' && !isOnCpu))
      return uninspectable(thread, 'it has exited, and its stack is gone');
    if (!member.cpu) return uninspectable(thread, 'it has not been seen running yet');
    return inspectThread(this.target, thread, member.cpu, this.sampler.lastRegisters.get(thread));
  }
}
