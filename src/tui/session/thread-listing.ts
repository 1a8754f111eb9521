// Which threads the lists show, and in which order.
import type { RunState, ThreadModel } from '../../trace/state.js';
import { waitLabel } from '../../trace/words.js';

const STATE_ORDER = ['ready', 'waiting', 'sleeping', 'exited'];

/** Shares are compared in whole percent, as they are shown, so that equal threads do not keep changing places. */
const ORDERS = {
  id: () => 0,
  cpu: (a, b, { t }) => Math.round((100 * b.runUs) / (t || 1)) - Math.round((100 * a.runUs) / (t || 1)),
  state: (a, b) => STATE_ORDER.indexOf(a.state) - STATE_ORDER.indexOf(b.state),
  function: (a, b) => a.name.localeCompare(b.name),
  stack: (a, b) => (b.stackUsed ?? 0) - (a.stackUsed ?? 0),
} satisfies Record<string, (a: ThreadModel, b: ThreadModel, state: RunState) => number>;

export type SortKey = keyof typeof ORDERS;
const SORT_KEYS = Object.keys(ORDERS) as SortKey[];

function fits({ id, name, state, wait }: ThreadModel, word: string): boolean {
  if (/^-?\d+$/.test(word)) return id === Number(word);
  return `${name} ${state} ${wait ? waitLabel(wait) : ''}`.toLowerCase().includes(word);
}

export class ThreadListing {
  sortKey: SortKey = 'id';
  /** A thread is listed if it fits one of the words, and none of those that begin with `!`. */
  filter = '';

  sortByNext(): void {
    this.sortKey = SORT_KEYS[(SORT_KEYS.indexOf(this.sortKey) + 1) % SORT_KEYS.length] ?? 'id';
  }

  list(state: RunState): ThreadModel[] {
    const words = this.filter.toLowerCase().match(/!?[^\s!]+/g) ?? [];
    const wanted = words.filter((word) => !word.startsWith('!'));
    const unwanted = words.filter((word) => word.startsWith('!')).map((word) => word.slice(1));
    const isListed = (thread: ThreadModel) =>
      (wanted.length === 0 || wanted.some((word) => fits(thread, word))) &&
      !unwanted.some((word) => fits(thread, word));
    const compare = ORDERS[this.sortKey];
    return [...state.threads.values()].filter(isListed).sort((a, b) => compare(a, b, state) || a.id - b.id);
  }
}
