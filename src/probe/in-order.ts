import { unawaited } from '../target/memory.js';

/** Work that is finished while the guest runs again, in the order of the stops that it came from. */
export class InOrder {
  private last: Promise<void> = Promise.resolve();
  private readonly postponed: (() => void)[] = [];

  /** `use` is called once `value` is there and all earlier work is done. A failure shows in `drained`. */
  add<T>(value: Promise<T>, use: (value: T) => void): void {
    this.takeUpPostponed();
    this.last = unawaited(Promise.all([value, this.last]).then(([result]) => use(result)));
  }

  /** The same, but not before the next call of `add` or `drained`. */
  postpone<T>(value: Promise<T>, use: (value: T) => void): void {
    this.postponed.push(() => this.add(value, use));
  }

  drained(): Promise<void> {
    this.takeUpPostponed();
    return this.last;
  }

  private takeUpPostponed(): void {
    if (this.postponed.length > 0) for (const add of this.postponed.splice(0)) add();
  }
}
