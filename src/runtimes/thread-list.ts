// The threads of a stopped guest at one go, for a debugger that asks the relay.
import type { ElfFile } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';
import { AddressSpace } from '../target/address-space.js';
import { hexRegisters } from '../target/cpu.js';
import { Memory } from '../target/memory.js';
import type { Context, ThreadId, ThreadState } from '../trace/events.js';
import { knownRuntime, providerFor } from './choose.js';

export interface ListedThread {
  id: ThreadId;
  name: string;
  state: ThreadState;
  isCurrent: boolean;
  /** Absent for the current thread, and for one that has not run yet. */
  saved?: Context;
  /** The base of fs, if the thread has one of its own. */
  threadPointer?: string;
}

/** Empty when the program has no `threads` and `tid`. */
export async function listThreads(
  client: GdbClient,
  program: ElfFile,
  readLibrary: (path: string) => Promise<Uint8Array | undefined>,
): Promise<ListedThread[]> {
  const space = await AddressSpace.open(client, program, readLibrary);
  const adapter = knownRuntime(space);
  if (!adapter) return [];
  const provider = providerFor(adapter, space, new Memory(client), true);
  const { view } = await provider.observe({ cause: 'tcbs-only', t: 0, rsp: 0, thorough: true, frames: async () => [] });
  const { current, threads } = await view;
  const listed = new Map<ThreadId, ListedThread>();
  for (const { thread: id, name, state, saved, fields } of threads) {
    const threadPointer = fields?.[adapter.threadPointerMember ?? '']?.match(/^0x[\da-f]+/)?.[0];
    const thread = listed.get(id) ?? { id, name: id <= 1 ? 'main' : '?', state: 'ready', isCurrent: id === current };
    listed.set(id, {
      ...thread,
      ...(name && { name }),
      ...(state && { state }),
      ...(threadPointer && { threadPointer }),
      ...(saved && { saved: { regs: hexRegisters(saved) } }),
    });
  }
  return [...listed.values()].sort((a, b) => a.id - b.id);
}
