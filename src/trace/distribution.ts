const EXACT_VALUES = 256;
const SIGNIFICANT_BITS = 8;
const MOST_COUNTED = 1 << 30;

function rounded(value: number): number {
  const excess = Math.floor(value / (1 << SIGNIFICANT_BITS));
  // Counting the bits is quicker than a logarithm, and works for up to 76 hours.
  const step = excess < MOST_COUNTED ? 1 << (32 - Math.clz32(excess)) : 2 ** (Math.floor(Math.log2(excess)) + 1);
  return step > 1 ? Math.round(value / step) * step : value;
}

/** Durations in bounded memory: exact up to 256 different values, and within 0.4% from then on. */
export class Distribution {
  count = 0;
  max = 0;
  private counts = new Map<number, number>();
  private exact = true;

  add(value: number): void {
    this.count++;
    this.max = Math.max(this.max, value);
    this.tally(value, 1);
    if (this.exact && this.counts.size > EXACT_VALUES) {
      const { counts } = this;
      this.exact = false;
      this.counts = new Map();
      for (const [old, count] of counts) this.tally(old, count);
    }
  }

  /** Each value with how often it came, in rising order. */
  *entries(): Generator<[value: number, count: number]> {
    for (const value of this.sortedValues()) {
      yield [Math.min(value, this.max), this.counts.get(value) ?? 0];
    }
  }

  /** By nearest rank. */
  quantile(fraction: number): number {
    let left = Math.ceil(fraction * this.count);
    if (left >= this.count) return this.max;
    const values = this.sortedValues();
    for (let index = 0; index < values.length; index++) {
      const value = values[index] as number;
      left -= this.counts.get(value) ?? 0;
      if (left <= 0) return Math.min(value, this.max);
    }
    return this.max;
  }

  private sortedValues(): Float64Array {
    return new Float64Array([...this.counts.keys()]).sort();
  }

  private tally(value: number, count: number) {
    const key = this.exact ? value : rounded(value);
    this.counts.set(key, (this.counts.get(key) ?? 0) + count);
  }
}

/** The smallest of 1, 2, 5, 10, 20, ... that is at least `least`. */
export function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}
