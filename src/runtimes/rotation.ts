const SHORT_SLICE_US = 3000;
const FEW = 1;
const MANY = 6;
/** Someone who is looking gets all of a table of ordinary size. */
const THOROUGH = 64;

/** Picks a few of the threads at each stop, so that every TCB is read now and then at a cost that does not grow. */
export class Rotation<T> {
  private position: Iterator<T> | undefined;
  private previousT = 0;

  constructor(private readonly all: ReadonlyMap<unknown, T>) {}

  next({ t, thorough }: { t: number; thorough: boolean }): T[] {
    const budget = thorough ? THOROUGH : t - this.previousT < SHORT_SLICE_US ? FEW : MANY;
    this.previousT = t;
    const picked: T[] = [];
    while (picked.length < Math.min(budget, this.all.size)) {
      this.position ??= this.all.values();
      const step = this.position.next();
      if (step.done) this.position = undefined;
      else picked.push(step.value);
    }
    return picked;
  }
}
