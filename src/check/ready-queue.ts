// A Map keeps this order too, but rebuilds its table again and again when an entry moves to its end at each switch.
import type { ThreadModel } from '../trace/state.js';

interface Link<Value> {
  readonly thread: ThreadModel;
  /** Undefined while the thread is not in the queue. */
  value: Value | undefined;
  earlier: Link<Value> | undefined;
  later: Link<Value> | undefined;
}

/** The threads that wait for the CPU, longest wait first, each with a value. */
export class ReadyQueue<Value extends object> {
  size = 0;
  private readonly links = new Map<ThreadModel, Link<Value>>();
  private first: Link<Value> | undefined;
  private last: Link<Value> | undefined;

  has(thread: ThreadModel): boolean {
    return this.links.get(thread)?.value !== undefined;
  }

  /** Puts a thread at the end, also if it was in the queue already. */
  add(thread: ThreadModel, value: Value): void {
    let link = this.links.get(thread);
    if (!link) {
      link = { thread, value: undefined, earlier: undefined, later: undefined };
      this.links.set(thread, link);
    }
    this.unlink(link);
    link.value = value;
    link.earlier = this.last;
    if (this.last) this.last.later = link;
    else this.first = link;
    this.last = link;
    this.size++;
  }

  remove(thread: ThreadModel): void {
    this.unlink(this.links.get(thread));
  }

  /** For a thread that will never come back. */
  forget(thread: ThreadModel): void {
    this.remove(thread);
    this.links.delete(thread);
  }

  /** The thread that has just been given may be removed meanwhile. */
  *[Symbol.iterator](): Generator<[ThreadModel, Value]> {
    for (let link = this.first; link?.value; ) {
      const { thread, value, later } = link;
      yield [thread, value];
      link = later;
    }
  }

  private unlink(link: Link<Value> | undefined): void {
    if (!link?.value) return;
    const { earlier, later } = link;
    if (earlier) earlier.later = later;
    else this.first = later;
    if (later) later.earlier = earlier;
    else this.last = earlier;
    link.value = link.earlier = link.later = undefined;
    this.size--;
  }
}
