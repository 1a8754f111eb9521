// The threads of a stopped guest at one go, for a debugger that asks the relay.
import type { ElfFile } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';
import type { Context, ThreadId, ThreadState } from '../trace/events.js';
import { AddressSpace } from './address-space.js';
import { hexRegisters } from './machine/cpu.js';
import { Memory } from './machine/memory.js';
import { knownRuntime, rosterFor } from './runtimes/choose.js';

export interface ListedThread {
  id: ThreadId;
  name: string;
  state: ThreadState;
  isCurrent: boolean;
  /** Absent for the current thread, and for one that has not run yet. */
  saved?: Context;
}

/** Empty when the program has no `threads` and `tid`. */
export async function listThreads(
  client: GdbClient,
  program: ElfFile,
  readLibrary: (path: string) => Promise<Uint8Array | undefined>,
): Promise<ListedThread[]> {
  const space = await AddressSpace.open(client, program, readLibrary);
  const description = knownRuntime(space);
  if (!description) return [];
  const roster = rosterFor(description, space, new Memory(client), true);
  const { view } = await roster.observe({ cause: 'glance', t: 0, rsp: 0, thorough: true, frames: async () => [] });
  const { current, threads } = await view;
  const listed = new Map<ThreadId, ListedThread>();
  for (const { thread: id, name, state, saved } of threads) {
    const thread = listed.get(id) ?? { id, name: id <= 1 ? 'main' : '?', state: 'ready', isCurrent: id === current };
    listed.set(id, {
      ...thread,
      ...(name && { name }),
      ...(state && { state }),
      ...(saved && { saved: { regs: hexRegisters(saved) } }),
    });
  }
  return [...listed.values()].sort((a, b) => a.id - b.id);
}
