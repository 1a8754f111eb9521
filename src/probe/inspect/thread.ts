// A close look at one thread, running or not. A preempted thread's stack stays as it was when we last saw it.
import type { UnwindStop } from '../../elf/index.js';
import type { RegisterFile } from '../../gdb/register-file.js';
import type { AddressSpace } from '../../target/address-space.js';
import { unwindLive, userAddress } from '../../target/backtrace.js';
import { type Cpu, sseOfStub } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';
import { type ThreadId, toHex } from '../../trace/events.js';
import type { Inspection } from '../../trace/live.js';
import { instructionsAround, sourceAround } from './code.js';

const STACK_WORDS = 48;

export function uninspectable(thread: ThreadId, unavailable: string): Inspection {
  const none = { unavailable };
  return { thread, backtrace: none, source: none, disassembly: none, stack: none, fpu: none };
}

function whyIncomplete(space: AddressSpace, stop: UnwindStop): string | undefined {
  if (stop.kind === 'unreadable') return `the stack cannot be read at ${toHex(stop.address)}`;
  if (stop.kind === 'no-info') return `${space.nameOf(stop.pc) ?? toHex(stop.pc)} has no call-frame information`;
  return stop.kind === 'limit' ? 'there are more frames' : undefined;
}

/** The guest must stand still. */
export async function inspectThread(
  { space, memory, client }: Target,
  thread: ThreadId,
  cpu: Cpu,
  registers: RegisterFile | undefined,
): Promise<Inspection> {
  const [rip, rsp] = [Number(cpu.rip), Number(cpu.rsp)];
  const { frames, stop } = await unwindLive(space, memory, cpu);
  const top = await client.readAvailable(rsp, 8 * STACK_WORDS);
  const returnSlots = new Set(frames.map(({ returnSlot }) => returnSlot));
  const words = Array.from({ length: top.length >> 3 }, (_, index) => {
    const address = rsp + 8 * index;
    const word = top.readBigUInt64LE(8 * index);
    const value = space.returnProbes.get(word) ?? word;
    return {
      address: toHex(address),
      value: toHex(value),
      name: space.nameOf(value),
      isReturnAddress: returnSlots.has(address),
    };
  });
  const places = frames.map(({ pc, lookupPc }) => ({
    ...space.placeAt(lookupPc),
    address: toHex(pc),
    module: space.moduleAt(pc)?.elf.name,
  }));
  return {
    thread,
    backtrace: { value: { frames: places, incomplete: whyIncomplete(space, stop) } },
    source: await sourceAround(space, userAddress(space, frames) ?? rip),
    disassembly: await instructionsAround(space, rip),
    stack: words.length > 0 ? { value: words } : { unavailable: `rsp is ${toHex(rsp)}, which cannot be read` },
    fpu: registers ? { value: sseOfStub(registers) } : { unavailable: 'it has not been seen at a tick yet' },
  };
}
