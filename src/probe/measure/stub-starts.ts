// A thread that starts in an assembly stub may have any rsp there, but not in the compiled function that the stub enters.
import type { Frame } from '../../elf/index.js';
import type { Target } from '../../target/target.js';
import { toHex } from '../../trace/events.js';
import { describeStart } from '../contexts/thread-start.js';
import type { Instrument, Moment } from '../instrument.js';
import type { Context } from './context.js';

const DWARF = { rbp: 6, rsp: 7 };
/** What a stub may push or pop before it enters the function. */
const STUB_BYTES = 256;
const MOST_AWAITED = 64;

/** The start of the compiled function that holds this address. */
function compiledFunctionAt({ space }: Target, address: number): number | undefined {
  const { elf, bias = 0 } = space.moduleAt(address) ?? {};
  const isAssembly = /\.(?:s|asm)$/i.test(space.lineAt(address)?.file ?? '');
  const low = isAssembly ? undefined : elf?.debug?.functionAt(address - bias)?.low;
  return low === undefined ? undefined : low + bias;
}

/** rsp as it was at the first instruction of the frame's function. */
async function rspAtEntry({ space, memory }: Target, { lookupPc, sp, registers }: Frame): Promise<number | undefined> {
  const { elf, bias = 0 } = space.moduleAt(lookupPc) ?? {};
  const { register, offset = 0, expression } = elf?.callFrames().rowAt(lookupPc - bias)?.cfa ?? {};
  if (expression) return undefined;
  if (register === DWARF.rsp) return sp + offset - 8;
  const rbp = register === DWARF.rbp ? registers?.[DWARF.rbp] : undefined;
  const base = typeof rbp === 'object' ? await memory.readPointer(Number(rbp.savedAt)) : rbp;
  return base === undefined ? undefined : Number(base) + offset - 8;
}

export class StubStarts implements Instrument {
  /** The first rsp of each thread that has not been found in a compiled function yet. */
  private awaited: number[] = [];

  constructor(private readonly context: Context) {}

  async at(moment: Moment): Promise<void> {
    const { target } = this.context;
    if (moment.kind === 'landing' && moment.isStart) this.noteStart(target.rip, target.registers.address('rsp'));
    if (moment.kind === 'handler-return' && moment.resumed.rsp !== moment.frame.interrupted.cpu.rsp) {
      const [rip, rsp] = [Number(moment.resumed.rip), Number(moment.resumed.rsp)];
      if (target.space.isFunctionStart(rip)) this.noteStart(rip, rsp);
    }
    const isInThread = moment.kind === 'tick' || moment.kind === 'switch-call' || moment.kind === 'fault';
    if (isInThread && this.awaited.length > 0) await this.examine((await target.backtrace()).frames);
  }

  private noteStart(rip: number, rsp: number): void {
    const { target } = this.context;
    if (compiledFunctionAt(target, rip) === undefined) this.awaited = [...this.awaited.slice(1 - MOST_AWAITED), rsp];
  }

  /** Only the outermost function counts, since a compiler may bend the rule for the calls that it makes itself. */
  private async examine(frames: Frame[]): Promise<void> {
    const { target, emit, events } = this.context;
    // A return address that was put there by hand leads to the start of a function, which has not been entered.
    const entered = frames.filter(({ pc }, index) => index === 0 || !target.space.isFunctionStart(pc));
    const frame = entered.findLast(({ lookupPc }) => compiledFunctionAt(target, lookupPc) !== undefined);
    const entry = frame && compiledFunctionAt(target, frame.lookupPc);
    const rsp = frame && (await rspAtEntry(target, frame));
    if (entry === undefined || rsp === undefined) return;
    const others = this.awaited.filter((first) => Math.abs(first - rsp) > STUB_BYTES);
    if (others.length === this.awaited.length) return;
    this.awaited = others;
    if (await describeStart(target, { rip: BigInt(entry), rsp: BigInt(rsp), rdi: 0n }))
      emit(() => ({ type: 'entered', at: events.place(entry), rsp: toHex(rsp) }));
  }
}
