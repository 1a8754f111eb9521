// Looks for TCBs that have been overwritten.
import { type Member, readMember } from '../../elf/index.js';
import { isMainStack } from '../../runtimes/naming.js';
import { type ThreadId, toHex } from '../../trace/events.js';
import type { OpenFrame } from '../contexts/signal-frames.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Context } from './context.js';

/** The sampler has just read as many, so these cost no request. */
const MOST_CHECKED = 64;
/** A solution may add states of its own to the exercise's three, or use -1 for none. */
const PLAIN_STATES = { least: -1n, most: 255n };
const SLOTS_OF_MAIN = [0, 1, 2];

function isAState({ type }: Member, value: bigint): boolean {
  if (type.kind !== 'enum') return value >= PLAIN_STATES.least && value <= PLAIN_STATES.most;
  const values = type.values.map((named) => named.value);
  const areFlags = values.length > 2 && values.every((flag) => (flag & (flag - 1n)) === 0n);
  const allFlags = values.reduce((all, flag) => all | flag, 0n);
  return value === 0n || values.includes(value) || (areFlags && (value & ~allFlags) === 0n);
}

export class TcbIntegrity implements Instrument {
  private readonly reported = new WeakSet<object>();
  /** The slots that main might be saved in, and the functions of the threads that had them at the first tick. */
  private occupants: Map<number, string> | undefined;

  constructor(private readonly context: Context) {}

  async at(moment: Moment): Promise<void> {
    if (moment.kind === 'tick' && !this.occupants) this.occupants = await this.readOccupants();
    if (moment.kind === 'handler-return' && this.occupants?.size) await this.checkSlots(this.occupants, moment.frame);
    if (moment.kind === 'tick' || moment.kind === 'landing') await this.checkStates(true);
    if (moment.kind === 'interrupt' || moment.kind === 'fault') await this.checkStates(false);
  }

  /** A TCB on the heap may have been freed, unless its thread is running. */
  private async checkStates(isInThread: boolean): Promise<void> {
    const { sampler, threads, detector, target, emit } = this.context;
    const { tcb: shape, sees, state } = sampler.adapter ?? {};
    const member = sees?.states ? state?.member : undefined;
    if (!shape || !member) return;
    const ids = [...threads.ids()];
    const check = async (thread: ThreadId) => {
      const [entry, address] = [threads.get(thread), sampler.provider?.tcbAddress(thread)];
      if (!entry || !address || entry.state === 'exited' || this.reported.has(entry)) return;
      if (!target.space.moduleAt(address) && !(isInThread && thread === detector.current)) return;
      const bytes = await shape.read(address, target.memory.read);
      const value = bytes && readMember(member, bytes);
      if (value === undefined || isAState(member, value)) return;
      this.reported.add(entry);
      const shown =
        value > PLAIN_STATES.most || value < 0n ? toHex(BigInt.asUintN(8 * member.type.size, value)) : String(value);
      emit(() => ({ type: 'corrupt', thread, what: 'state', value: shown }));
    };
    await Promise.all((ids.length <= MOST_CHECKED ? ids : ids.filter((id) => id === detector.current)).map(check));
  }

  private slotAddress(slot: number): number | undefined {
    const { threads, tcb, traits } = this.context.sampler.adapter ?? {};
    const base = traits?.isKnown && !this.context.isBundled ? threads?.fixedAddress : undefined;
    return base && tcb && base + slot * tcb.type.size;
  }

  private async readOccupants(): Promise<Map<number, string>> {
    const { sampler, target, attached } = this.context;
    const occupants = new Map<number, string>();
    if (attached || !isMainStack(target.space, (await target.backtrace()).frames)) return occupants;
    for (const slot of SLOTS_OF_MAIN) {
      const address = this.slotAddress(slot);
      const bytes = address && (await sampler.adapter?.tcb?.read(address, target.memory.read));
      const { state, entry } = (bytes && sampler.adapter?.interpret(bytes)) || {};
      const name = entry && state === 'ready' ? target.space.symbolAt(entry)?.name : undefined;
      if (name && name !== 'main') occupants.set(slot, name);
    }
    return occupants;
  }

  private async checkSlots(occupants: Map<number, string>, { interrupted }: OpenFrame): Promise<void> {
    const { sampler, target, detector, emit } = this.context;
    const [rsp, rip] = [interrupted.cpu.rsp, interrupted.cpu.rip].map((value) =>
      Buffer.from(BigUint64Array.of(value).buffer),
    );
    this.occupants = new Map();
    for (const [thread, value] of occupants) {
      const size = Math.min(sampler.adapter?.tcb?.type.size ?? 0, 1 << 17);
      const tcb = await target.memory.read(this.slotAddress(thread) ?? 0, size);
      // The thread that is started now may have got a copy of the interrupted registers to begin with.
      const holdsMain = rsp && rip && tcb?.includes(rsp) && tcb.includes(rip);
      if (holdsMain && thread !== detector.current)
        emit(() => ({ type: 'corrupt', thread, what: 'taken-by-main', value }));
    }
  }
}
