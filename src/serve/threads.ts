// Shows gdb the guest's own threads, as OpenOCD does for an RTOS.
import type { RegisterLayout } from '../gdb/target-description.js';
import type { Context } from '../trace/events.js';

export interface GuestThread {
  id: number;
  name: string;
  state: string;
  isCurrent: boolean;
  saved?: Context;
  threadPointer?: string;
}

/** A guest without a thread table is one thread, with the number that `main` gets later. */
const WHOLE_GUEST: GuestThread = { id: 1, name: 'main', state: 'ready', isCurrent: true };

/** In the protocol 0 means any thread, so a guest's thread 0 needs another number. */
const STAND_IN_FOR_ZERO = 0x7fffffff;

export const wireId = ({ id }: GuestThread): number => (id > 0 ? id : STAND_IN_FOR_ZERO);

const escapeXml = (text: string) =>
  text.replace(/[^\w :.,()[\]-]/g, (c) => (/[<>&"']/.test(c) ? `&#${c.charCodeAt(0)};` : '?'));

export class ThreadView {
  private readonly threads: GuestThread[];
  readonly current: GuestThread;

  /** The table names the next thread from halfway through the handler, when `stillRunning` has the CPU yet. */
  constructor(listed: GuestThread[] = [], stillRunning?: GuestThread) {
    const current = stillRunning
      ? listed.find(({ id }) => id === stillRunning.id)
      : listed.find(({ isCurrent }) => isCurrent);
    const living = listed.filter(
      (thread) => thread === current || (!thread.isCurrent && thread.state !== 'exited' && thread.state !== 'gone'),
    );
    // gdb numbers threads in the order in which it hears of them.
    living.sort((a, b) => wireId(a) - wireId(b));
    const first = living.find((thread) => wireId(thread) === WHOLE_GUEST.id);
    this.current = current ?? stillRunning ?? first ?? WHOLE_GUEST;
    this.threads = living.includes(this.current) ? living : [this.current, ...living];
  }

  find(id: number): GuestThread | undefined {
    return this.threads.find((thread) => wireId(thread) === id);
  }

  get xml(): string {
    const rows = this.threads.map((thread) => {
      const state = escapeXml(thread === this.current ? 'running' : thread.state);
      return `<thread id="${wireId(thread).toString(16)}" name="${escapeXml(thread.name)}">${state}</thread>`;
    });
    return `<?xml version="1.0"?><threads>${rows.join('')}</threads>`;
  }
}

/** The value of a register of a thread that is not running, in a `g` reply's form. `x` marks what was not saved. */
function savedRegister({ saved, threadPointer }: GuestThread, name: string, size: number): string {
  const { fcw, fsw, ...sameNames } = saved?.fpu ?? {};
  const values: Record<string, string | undefined> = { ...sameNames, fctrl: fcw, fstat: fsw, ...saved?.regs };
  const value = name === 'fs_base' ? threadPointer : values[name];
  if (value === undefined) return 'xx'.repeat(size);
  const digits = value.slice(2).padStart(2 * size, '0');
  return Buffer.from(digits, 'hex').reverse().toString('hex', 0, size);
}

export function savedRegisters(thread: GuestThread, layout: RegisterLayout, live: string): string {
  let reply = '';
  for (const [name, { offset, size }] of layout) {
    // All threads share the segments, except where the runtime gives each its own thread-local storage.
    const shared = /^([cdefgs]s|gs_base)$/.test(name) || (name === 'fs_base' && !thread.threadPointer);
    reply += shared ? live.slice(2 * offset, 2 * (offset + size)) : savedRegister(thread, name, size);
  }
  return reply.slice(0, live.length);
}
