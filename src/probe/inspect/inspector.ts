// Answers requests to inspect a thread: at the next stop, or after the end from what was kept.

import type { Target } from '../../target/target.js';
import type { ThreadId } from '../../trace/events.js';
import type { Inspection } from '../../trace/live.js';
import type { SwitchDetector } from '../events/switch-detector.js';
import type { ThreadTable } from '../events/thread-table.js';
import type { Sampler } from '../sampler.js';
import { inspectThread, uninspectable } from './thread.js';

const MAX_KEPT = 32;

interface Needs {
  target: Target;
  sampler: Sampler;
  detector: SwitchDetector;
  threads: ThreadTable;
}

export class Inspector {
  private requests: { thread: ThreadId; answer(inspection: Inspection): void }[] = [];
  private readonly kept = new Map<ThreadId, Inspection>();
  private hasEnded = false;

  constructor(private readonly parts: Needs) {}

  get isWanted(): boolean {
    return this.requests.length > 0;
  }

  request(thread: ThreadId): Promise<Inspection> {
    if (this.hasEnded) return Promise.resolve(this.afterEnd(thread));
    return new Promise((answer) => this.requests.push({ thread, answer }));
  }

  /** The guest must stand still. */
  async serve(): Promise<void> {
    await this.parts.sampler.drained();
    for (let [next] = this.requests; next; [next] = this.requests) {
      next.answer(await this.inspect(next.thread));
      this.requests.shift();
    }
  }

  /** Call at a stop that may be the last, since the guest's memory goes with it. */
  async keep(): Promise<void> {
    const { detector, threads } = this.parts;
    for (const thread of [...new Set([detector.current ?? 0, ...threads.ids()])].slice(0, MAX_KEPT)) {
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
    const { target, sampler, detector, threads } = this.parts;
    const known = threads.get(thread);
    const isOnCpu = thread === detector.current;
    if (!known || (known.state === 'exited' && !isOnCpu))
      return uninspectable(thread, 'it has exited, and its stack is gone');
    if (!known.cpu) return uninspectable(thread, 'it has not been seen running yet');
    return inspectThread(target, thread, known.cpu, sampler.lastRegisters.get(thread));
  }
}
