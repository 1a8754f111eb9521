import { unawaited } from '../target/memory.js';

/** Work that is finished while the guest runs again, in the order of the stops that it came from. */
export class InOrder {
  private last: Promise<void> = Promise.resolve();

  /** `use` is called once `value` is there and all earlier work is done. A failure shows in `drained`. */
  add<T>(value: Promise<T>, use: (value: T) => void): void {
    this.last = unawaited(Promise.all([value, this.last]).then(([result]) => use(result)));
  }

  drained(): Promise<void> {
    return this.last;
  }
}
