// What each thread's argument points at. It labels the thread on the screen, and decides nothing.
import { formatValue, type Type, typeNamed } from '../../elf/index.js';
import { UserError } from '../../errors.js';
import { linesOf } from '../../target/source-files.js';
import type { ThreadId } from '../../trace/events.js';
import type { ReportedThread } from '../events/thread-table.js';
import type { Parts } from '../parts.js';
import { findArgumentUse } from './argument-use.js';

const SHOWN_BYTES = 64;

interface Target {
  type: Type;
  mayFree: boolean;
}

export class ArgumentRecorder {
  private readonly targets = new Map<string, Target | undefined>();
  private readonly done = new WeakSet<ReportedThread>();
  /** What was read at the latest stop, and holds only if its thread was not the one that ran until then. */
  private unconfirmed: (() => void)[] = [];

  constructor(private readonly parts: Pick<Parts, 'target' | 'threads' | 'events' | 'detector' | 'sampler'>) {}

  /** Call when a thread's name or argument has become known. The memory is read at the guest's next stop. */
  request(thread: ThreadId, entry: ReportedThread): void {
    const { target, threads, events, detector, sampler } = this.parts;
    const wanted = entry.arg && !this.done.has(entry) && this.targetOf(entry.name);
    if (!wanted) return;
    this.done.add(entry);
    const report = (bytes: Buffer) => {
      const argTarget = formatValue(wanted.type, bytes, target.space.nameOf);
      const isGone = wanted.mayFree && (entry.cpu !== undefined || detector.current === thread);
      if (threads.get(thread) === entry && !isGone) events.add({ type: 'thread', t: events.t, thread, argTarget });
    };
    const read = target.client.readMemory(Number(entry.arg), Math.min(wanted.type.size, SHOWN_BYTES));
    sampler.beforeNextReport(read, (bytes) => {
      if (wanted.mayFree) this.unconfirmed.push(() => report(bytes));
      else report(bytes);
    });
  }

  /** Call when it is known which thread ran until the latest stop. */
  confirm(): void {
    if (this.unconfirmed.length > 0) for (const report of this.unconfirmed.splice(0)) report();
  }

  private targetOf(name: string): Target | undefined {
    if (!this.targets.has(name)) this.targets.set(name, this.findTarget(name));
    return this.targets.get(name);
  }

  private findTarget(name: string): Target | undefined {
    try {
      for (const { elf } of this.parts.target.space.ownModules) {
        const [only, ...others] = elf.debug?.functionNamed(name) ?? [];
        const lines = only?.file && others.length === 0 ? linesOf(only.file) : undefined;
        const use = lines && findArgumentUse(lines.slice((only?.line ?? 1) - 1));
        const pointer = use && elf.debug && typeNamed(elf.debug, use.type);
        if (use && pointer?.kind === 'pointer' && pointer.target.size > 0)
          return { ...use, type: shownAs(pointer.target) };
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
    }
    return undefined;
  }
}

/** A pointer to a character is taken for a string. */
function shownAs(type: Type): Type {
  const isText = type.kind === 'int' && type.isChar && type.signed;
  return isText ? { kind: 'array', name: '', size: SHOWN_BYTES, element: type, count: SHOWN_BYTES } : type;
}
