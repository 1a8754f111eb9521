export interface Range {
  low: number;
  /** One past the last byte. */
  high: number;
}

/** The last index whose key is at most `value`, or -1. Keys ascend. */
export function lastAtMost(count: number, keyAt: (index: number) => number | undefined, value: number): number {
  let low = 0;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((keyAt(middle) ?? Infinity) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Finds the range around an address: the one that starts last, and of those the first given. */
export class RangeIndex<T extends Range> {
  private readonly ranges: T[];
  /** The highest end so far, which tells when looking further back is in vain. */
  private readonly reach: number[];

  constructor(ranges: T[]) {
    this.ranges = ranges.toReversed().sort((a, b) => a.low - b.low);
    let reach = 0;
    this.reach = this.ranges.map((range) => {
      reach = Math.max(reach, range.high);
      return reach;
    });
  }

  at(address: number): T | undefined {
    let index = lastAtMost(this.ranges.length, (at) => this.ranges[at]?.low, address);
    for (; index >= 0 && (this.reach[index] ?? 0) > address; index--) {
      const range = this.ranges[index];
      if (range && address < range.high) return range;
    }
    return undefined;
  }
}

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Computes on first use, and remembers a failure too, so that it is not paid for at every switch. */
export function lazy<T>(compute: () => T): () => T {
  let outcome: { value: T } | { error: unknown } | undefined;
  return () => {
    if (!outcome) {
      try {
        outcome = { value: compute() };
      } catch (error) {
        outcome = { error };
      }
    }
    if ('error' in outcome) throw outcome.error;
    return outcome.value;
  };
}

/** Remembers one result for each key. */
export function memoized<Key, T>(compute: (key: Key) => T): (key: Key) => T {
  const results = new Map<Key, T>();
  return (key) => {
    if (!results.has(key)) results.set(key, compute(key));
    return results.get(key) as T;
  };
}
