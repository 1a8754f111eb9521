// A thread as the history has it, in the form in which a live program tells of one.
import { disassemble } from '../../trace/disassembly.js';
import { type Hex, toHex } from '../../trace/events.js';
import type { History } from '../../trace/history.js';
import {
  frameIndex,
  type Inspection,
  type InspectionRequest,
  isOwnFrame,
  type StackFrame,
  uninspectable,
} from '../../trace/live.js';
import type { RunState, ThreadModel } from '../../trace/state.js';
import type { Source } from './source.js';

function exactOnly(what: string, { live }: Source): string {
  return live
    ? `The history keeps ${what} only for switches made by stepping, in slow motion or with --exact.`
    : `A trace keeps ${what} only if it was recorded with --exact.`;
}

function framesAt(address: Hex, { names }: History): StackFrame[] {
  const { inlined, ...place } = names.place(address) ?? { address };
  return (
    inlined?.map((position, index) => ({ ...position, address, isInlined: index < inlined.length - 1 })) ?? [place]
  );
}

function backtraceOf(thread: ThreadModel, at: Hex, source: Source): { frames: StackFrame[]; incomplete?: string } {
  const { history } = source;
  if (thread.backtrace) return { frames: thread.backtrace.flatMap((address) => framesAt(address, history)) };
  const callers = history.excerpts.callers(thread.callers);
  if (!callers) return { frames: framesAt(at, history), incomplete: exactOnly('all frames', source) };
  const frames = [at, ...(callers.frames ?? [])].flatMap((address) => framesAt(address, history));
  if (callers.callee) frames.unshift({ function: callers.callee, address: '0x0' });
  return { frames, incomplete: callers.incomplete ? 'the outer frames were not read' : undefined };
}

function sourceOf(frame: StackFrame | undefined, { history }: Source): Inspection['source'] {
  const { file, fileKey = file, line } = frame ?? {};
  if (!file || !line) return { unavailable: `${frame?.function ?? 'This frame'} has no line information.` };
  const known = history.excerpts.linesOf(fileKey ?? file);
  if (!known?.has(line)) {
    const reason = history.excerpts.hasSource ? "keeps only the program's own source" : 'holds no source';
    return { unavailable: `The recording ${reason}. This frame stands at ${file}:${line}.` };
  }
  const lines = [...known].sort(([a], [b]) => a - b).map(([number, text]) => ({ number, text }));
  return { value: { file, line, lines } };
}

function disassemblyOf(frame: StackFrame | undefined, { excerpts, names }: History) {
  const address = Number(frame?.address);
  const code = excerpts.codeAround(address);
  if (!code) return { unavailable: 'The recording does not hold this code.' };
  return { value: disassemble(code, address, (target) => names.symbol(toHex(target))) };
}

function fpuOf(thread: ThreadModel, state: RunState, source: Source): Inspection['fpu'] {
  const event = state.switches.findLast(({ from, to }) => from === thread.id || to === thread.id);
  const fpu = event && event.t >= thread.bornAt && event.pass?.[event.to === thread.id ? 'resumed' : 'interrupted'].fpu;
  return fpu ? { value: fpu } : { unavailable: exactOnly('these', source) };
}

export function recordedInspection(
  thread: ThreadModel,
  state: RunState,
  source: Source,
  request: InspectionRequest,
): Inspection {
  const { id, at, variables } = thread;
  if (!at) return uninspectable(id, 'It has not been seen running yet.');
  const backtrace = backtraceOf(thread, at, source);
  // The first traces do not mark the runtime's frames, but `at` has always been in the program's own code.
  const atOwnCode = backtrace.frames.findIndex((frame) => frame.address === at && isOwnFrame(frame));
  const own = atOwnCode >= 0 ? atOwnCode : Math.max(0, backtrace.frames.findIndex(isOwnFrame));
  const index = frameIndex(request.frame ?? own, backtrace.frames.length);
  const frame = backtrace.frames[index];
  const kept = source.live
    ? 'The history keeps variables only with --exact. End goes back to live.'
    : exactOnly('variables', source);
  const noVariables = variables || source.history.header.exact ? 'The recording has no variables of this frame.' : kept;
  return {
    thread: id,
    frame: index,
    backtrace: { value: backtrace },
    variables: variables && index === own ? { value: variables } : { unavailable: noVariables },
    source: sourceOf(frame, source),
    stack: { unavailable: 'The stack is read from the live program.' },
    fpu: fpuOf(thread, state, source),
    disassembly: disassemblyOf(frame, source.history),
  };
}
