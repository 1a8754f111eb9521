// Has a stopped guest make system calls, and puts its registers and memory back. The stub has no other way to them.
import { PT_LOAD } from '../elf/index.js';
import { SIGTRAP } from '../gdb/signals.js';
import { type AddressSpace, findInCode } from './address-space.js';
import { type Guest, sendSignal } from './guest.js';
import type { Target } from './target.js';

/** `syscall`, then a `cmp`: QEMU's single step also runs the instruction behind a system call. */
const HARMLESS_SYSCALL = Buffer.from([0x0f, 0x05, 0x48, 0x3d]);
const ARGUMENTS = ['rdi', 'rsi', 'rdx', 'r10'];
const CHANGED = ['rip', 'rax', 'rcx', 'r11', 'eflags', ...ARGUMENTS];
const ANSWER_BYTES = 32;
const MOST_TRIES = 4;

// biome-ignore format: a table
export const CALL = {
  sigaction: 13, sigprocmask: 14, getitimer: 36, setitimer: 38, sigpending: 127, timerSettime: 223, timerGettime: 224,
  clockGettime: 228,
};

/** Stands for the address at which the kernel is to put its answer. */
export const ANSWER = Symbol('answer');

/** Resolves to the answer, or to undefined if the call failed. */
export type Ask = (number: number, ...args: (number | typeof ANSWER)[]) => Promise<Buffer | undefined>;

interface Options {
  /** It is put at `ANSWER`, for a call that reads there. */
  input?: Buffer;
  /** Such a signal is sent again afterwards, which costs it its siginfo. */
  goesOnAfter?(signal: number): boolean;
}

/** The end of the program's data. The stack will not do: it may be full, or the guest may be changing it. */
function findScratch({ program: { elf, bias } }: AddressSpace): number | undefined {
  const data = elf.segments.findLast(({ type, writable }) => type === PT_LOAD && writable);
  return data && data.address + bias + data.memorySize - ANSWER_BYTES;
}

export class GuestSyscalls {
  private readonly instruction: number | undefined;
  private readonly scratch: number | undefined;

  constructor(
    private readonly guest: Guest,
    private readonly target: Target,
  ) {
    this.instruction = findInCode(target.space.modules.toReversed(), HARMLESS_SYSCALL);
    this.scratch = findScratch(target.space);
  }

  /**
   * Resolves to undefined where the guest cannot be asked, or if a signal comes meanwhile. That signal is then in the
   * target's hand, at its own stop.
   */
  async run<T>(questions: (ask: Ask) => Promise<T>, { input, goesOnAfter }: Options = {}): Promise<T | undefined> {
    const { instruction, scratch, target } = this;
    const { client, registers } = target;
    const saved = scratch === undefined || target.signal ? undefined : await client.readMemory(scratch, ANSWER_BYTES);
    if (instruction === undefined || scratch === undefined || !saved) return undefined;
    // Natively, the kernel would otherwise restart the call that our interrupt has broken off, at our instruction.
    const restart = client.layout.has('orig_rax') ? ['orig_rax'] : [];
    const putOff = new Set<number>();

    const ask: Ask = async (number, ...args) => {
      const values = args.map((value, index) => [ARGUMENTS[index], value === ANSWER ? scratch : value]);
      for (let tries = 0; tries < MOST_TRIES && !target.signal; tries++) {
        await client.writeRegisters(
          Object.fromEntries([['rip', instruction], ['rax', number], ...values, ...restart.map((name) => [name, -1])]),
        );
        const stop = await client.resume('step');
        if (stop.kind !== 'signal') return undefined;
        const isGuests = stop.signal !== SIGTRAP && !target.interrupts.collect(stop.signal);
        if (isGuests && goesOnAfter?.(stop.signal)) putOff.add(stop.signal);
        else if (isGuests) target.signal = stop.signal;
        const [after, answer] = await Promise.all([client.readRegisters(), client.readMemory(scratch, ANSWER_BYTES)]);
        if (after.address('rip') !== instruction) return after.get('rax') === 0n ? answer : undefined;
      }
      return undefined;
    };

    if (input) await client.writeMemory(scratch, input);
    const result = await questions(ask);
    await client.writeMemory(scratch, saved);
    await client.writeRegisters(
      Object.fromEntries([...CHANGED, ...restart].map((name) => [name, registers.get(name)])),
    );
    const isCutShort = target.signal !== 0;
    for (const signal of putOff) if (!sendSignal(this.guest, signal)) target.signal ||= signal;
    return isCutShort ? undefined : result;
  }
}
