// A close look at one thread, running or not. A preempted thread's stack stays as it was when we last saw it.
import type { UnwindStop } from '../../elf/index.js';
import type { RegisterFile } from '../../gdb/register-file.js';
import type { AddressSpace } from '../../target/address-space.js';
import { unwindLive } from '../../target/backtrace.js';
import { type Cpu, sseOfStub } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';
import { type FpuRegisters, type ThreadId, toHex } from '../../trace/events.js';
import { frameIndex, type Inspection, type InspectionRequest, pathKey, type StackFrame } from '../../trace/live.js';
import { instructionsAround, sourceOf } from './code.js';
import { isOwn, type SourceFrame, type StackImage, sourceFramesOf, variablesOf } from './frames.js';
import type { PageCache } from './page-cache.js';

const STACK_WORDS = 48;

/** All that is needed of the guest to inspect a thread, so that it can also be kept for after the end. */
export interface ThreadImage extends StackImage {
  stop: UnwindStop;
  rsp: number;
  fpu?: FpuRegisters;
}

export function xmmOf(fpu: FpuRegisters | undefined): (bigint | undefined)[] {
  return Array.from({ length: 16 }, (_, index) => fpu?.[`xmm${index}`]).map((hex) => (hex ? BigInt(hex) : undefined));
}

/** The guest must stand still. */
export async function imageOf(
  { space, memory }: Target,
  { read }: PageCache,
  cpu: Cpu,
  registers: RegisterFile | undefined,
): Promise<ThreadImage> {
  const fpu = registers && sseOfStub(registers);
  // SSE registers from another moment would give variables wrong values.
  const xmm = registers?.get('rip') === cpu.rip ? xmmOf(fpu) : undefined;
  return { ...(await unwindLive(space, memory, cpu)), rsp: Number(cpu.rsp), fpu, xmm, read };
}

/** The frame that is asked for, or else the innermost in the program's own code. */
export function chooseFrame(frames: SourceFrame[], wanted: number | undefined): number {
  return wanted === undefined ? Math.max(0, frames.findIndex(isOwn)) : frameIndex(wanted, frames.length);
}

function whyIncomplete(space: AddressSpace, stop: UnwindStop): string | undefined {
  if (stop.kind === 'unreadable') return `the stack cannot be read at ${toHex(stop.address)}`;
  if (stop.kind === 'no-info') return `${space.nameOf(stop.pc) ?? toHex(stop.pc)} has no call-frame information`;
  return stop.kind === 'limit' ? 'there are more frames' : undefined;
}

async function stackWords(space: AddressSpace, { rsp, frames, read }: ThreadImage): Promise<Inspection['stack']> {
  const returnSlots = new Set(frames.map(({ returnSlot }) => returnSlot));
  const slots = await Promise.all(Array.from({ length: STACK_WORDS }, (_, index) => read(rsp + 8 * index, 8)));
  const end = slots.indexOf(undefined);
  if (end === 0) return { unavailable: `rsp is ${toHex(rsp)}, which cannot be read` };
  const words = slots.slice(0, end < 0 ? undefined : end).map((bytes = new Uint8Array(8), index) => {
    const address = rsp + 8 * index;
    const word = Buffer.from(bytes).readBigUInt64LE();
    const value = space.returnProbes.get(word) ?? word;
    const isReturnAddress = returnSlots.has(address);
    return { address: toHex(address), value: toHex(value), name: space.nameOf(value), isReturnAddress };
  });
  return { value: words };
}

export async function inspectThread(
  space: AddressSpace,
  thread: ThreadId,
  image: ThreadImage,
  request: InspectionRequest,
): Promise<Inspection> {
  const all = sourceFramesOf(space, image.frames);
  const frames = all.map(({ position, depth, scope }): StackFrame => {
    const { pc = 0 } = image.frames[depth] ?? {};
    return { ...position, address: toHex(pc), module: space.moduleAt(pc)?.elf.name, isInlined: scope?.isInlined };
  });
  const index = chooseFrame(all, request.frame);
  const frame = all[index] ?? { position: {}, depth: 0 };
  const { lookupPc = 0 } = image.frames[frame.depth] ?? {};
  const { path, position, scope } = frame;
  const noDebugInfo = { unavailable: `${position.function ?? toHex(lookupPc)} has no debug information` };
  const open = new Set(request.open);
  return {
    thread,
    frame: index,
    backtrace: { value: { frames, incomplete: whyIncomplete(space, image.stop) } },
    variables: scope ? { value: await variablesOf(space, image, frame, (at) => open.has(pathKey(at))) } : noDebugInfo,
    source: path && position.line ? sourceOf(path, position.line, request.line) : noDebugInfo,
    disassembly: instructionsAround(space, lookupPc),
    stack: await stackWords(space, image),
    fpu: image.fpu ? { value: image.fpu } : { unavailable: 'it has not been seen at a tick yet' },
  };
}
