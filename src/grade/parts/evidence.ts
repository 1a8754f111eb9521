// All that the parts are judged by, and the words that they share.
import type { Built } from '../build.js';
import { CREATED_THREADS } from '../scenario.js';
import type { Placement } from '../tcbs.js';
import type { Trial } from '../trial.js';

export interface Evidence {
  built: Built;
  /** The name of the function that creates a thread. */
  create: string;
  /** The run in which the threads only take turns. */
  turns: Trial;
  /** The runs in which a thread calls the exit function, and in which one returns. Absent if they cannot be made. */
  exiting?: Trial;
  returning?: Trial;
  placements: Placement[];
  tcbs?: Placement;
}

export const NO_THREAD_RAN = 'No thread ran.';
export const NO_TURNS = 'The threads do not take turns.';
const ORDINALS = ['main', 'the first thread', 'the second thread', 'the third thread', 'the fourth thread'];

/** Such as "the second thread (id 3)". */
export function threadName(trial: Trial, number: number): string {
  const { id } = trial.thread(number);
  return `${ORDINALS[number]}${id === undefined ? '' : ` (id ${id})`}`;
}

export const startedThreads = (trial: Trial): number[] =>
  CREATED_THREADS.filter((number) => trial.thread(number).starts > 0);

/** The first thread's id, and the slot of its TCB. A solution may count the two differently. */
export const firstIds = ({ turns, tcbs }: Evidence): number[] =>
  [turns.thread(1).id, tcbs?.slots[0]].filter((id) => id !== undefined);
