// In exact mode, the variables of the innermost frame of the program's own, wherever a thread may lose the CPU.
import { cpuOfStub, sseOfStub } from '../../target/cpu.js';
import type { ThreadId } from '../../trace/events.js';
import type { VariableValue } from '../../trace/excerpts.js';
import { isOwn, sourceFramesOf, variablesOf } from '../inspect/frames.js';
import { xmmOf } from '../inspect/thread.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Parts } from '../parts.js';

const MOST = { variables: 24, parts: 12, waiting: 1000 };
const MOMENTS: Moment['kind'][] = ['tick', 'switch-call', 'fault', 'exit'];

const keyOf = ({ rip, rsp }: { rip: bigint; rsp: bigint }) => `${rip} ${rsp}`;

/** A trace keeps one level of parts. */
function trimmed({ children, ...value }: VariableValue): VariableValue {
  const parts = children?.slice(0, MOST.parts).map(({ name, type, text }) => ({ name, type, text }));
  const rest = (children?.length ?? 0) > MOST.parts ? [{ name: '…', type: '', text: '<not recorded>' }] : [];
  return parts ? { ...value, children: [...parts, ...rest] } : value;
}

export class VariableRecorder implements Instrument {
  /** By the registers that they belong to, since whose those are may be known only later. */
  private readonly waiting = new Map<string, VariableValue[]>();

  constructor(private readonly parts: Pick<Parts, 'target' | 'sampler' | 'threads' | 'events'>) {}

  async at({ kind }: Moment): Promise<void> {
    if (!MOMENTS.includes(kind)) return;
    const { target, sampler } = this.parts;
    const { space, memory, registers } = target;
    const { frames } = await target.backtrace();
    const frame = sourceFramesOf(space, frames).find(isOwn);
    if (!frame?.scope) return;
    const image = { frames, xmm: xmmOf(sseOfStub(registers)), read: memory.read };
    const values = await variablesOf(space, image, frame, (path) => path.length === 1);
    if (this.waiting.size >= MOST.waiting) this.waiting.clear();
    this.waiting.set(keyOf(cpuOfStub(registers)), values.slice(0, MOST.variables).map(trimmed));
    sampler.afterSample((thread) => this.record(thread));
  }

  /** Call when a thread's registers have been reported. */
  record(thread: ThreadId | undefined): void {
    const { threads, events } = this.parts;
    const cpu = threads.get(thread)?.cpu;
    const values = cpu && this.waiting.get(keyOf(cpu));
    if (thread === undefined || !cpu || !values) return;
    this.waiting.delete(keyOf(cpu));
    events.add({ type: 'variables', t: events.t, thread, values });
  }
}
