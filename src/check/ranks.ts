// What the TCBs of another library say of how much of the CPU each thread is meant to get.
import type { ThreadModel } from '../trace/state.js';

const WEIGHT_MEMBER = /ticket|weight|stride|share/i;
const NICE_MEMBER = /^_*nice/i;
const PRIORITY_MEMBER = /prio|level/i;
/** As in Linux, each step of niceness costs a fifth of the weight. */
const NICE_FACTOR = 1.25;

export class Ranks {
  private lightest = Number.POSITIVE_INFINITY;
  private heaviest = 0;
  private readonly priorities = new WeakMap<ThreadModel, { member: string; value: string }>();

  /** How many turns one thread may rightly get for each turn of another. */
  get spread(): number {
    return Math.max(1, this.heaviest / this.lightest);
  }

  read(thread: ThreadModel, member: string, value: string): void {
    if (PRIORITY_MEMBER.test(member) && (this.priorities.get(thread)?.member ?? member) === member)
      this.priorities.set(thread, { member, value });
    const weight = NICE_MEMBER.test(member)
      ? NICE_FACTOR ** -Number(value)
      : WEIGHT_MEMBER.test(member) && Number(value);
    if (!weight || !(weight > 0) || value.startsWith('0x')) return;
    this.lightest = Math.min(this.lightest, weight);
    this.heaviest = Math.max(this.heaviest, weight);
  }

  /** A few words on it, if the thread's priority is that of none of the others. */
  describeDifference(thread: ThreadModel, others: (ThreadModel | undefined)[]): string | undefined {
    const own = this.priorities.get(thread);
    const values = new Set(others.flatMap((other) => (other && this.priorities.get(other)?.value) ?? []));
    if (!own || values.size === 0 || values.has(own.value)) return undefined;
    return `its ${own.member} is ${own.value}, and that of those that ran is ${[...values].join(' or ')}`;
  }
}
