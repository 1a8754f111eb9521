// A thread may end in its first slice, and then no stop ever finds the user's function on its stack. So before it
// starts, the wrapper's code is followed, over the guest's real memory, to the pointer that it is going to call.
import type { Instruction } from 'iced-x86';
import { importAt } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Cpu } from '../../target/cpu.js';
import type { Memory } from '../../target/memory.js';
import { disassembler } from '../../trace/disassembly.js';
import { isPlainlyUsers, mayBeWrapper, userFunctionAt } from '../thread-function.js';
import { Evaluation } from './evaluation.js';

/** The guest waits meanwhile, so a program with thousands of threads loses no more than a second or two. */
const MOST_INSTRUCTIONS = { perThread: 4000, perRun: 200_000 };
const LONGEST_INSTRUCTION_BYTES = 15;

interface Call {
  returnAddress: number;
  /** It is followed only for its result, as that of a function that returns the current thread. */
  before?: Evaluation;
}

interface Path {
  address: number;
  state: Evaluation;
  calls: Call[];
  /** A pointer has led into the standard library, which calls the user's function in the end. */
  isPastPointer: boolean;
}

/** What the searches in one program share. */
class Wrappers {
  private static readonly bySpace = new WeakMap<AddressSpace, Wrappers>();
  /** Every thread starts with the same instructions, and asking the debug information takes longer than following them. */
  private readonly owners = new Map<number, ReturnType<typeof userFunctionAt>>();
  /** What the first thread that started at each address was about to call. */
  readonly firstCallees = new Map<number, string>();
  followed = 0;

  private constructor(readonly space: AddressSpace) {}

  static of(space: AddressSpace): Wrappers {
    const wrappers = Wrappers.bySpace.get(space) ?? new Wrappers(space);
    Wrappers.bySpace.set(space, wrappers);
    return wrappers;
  }

  ownerOf(address: number): ReturnType<typeof userFunctionAt> {
    const { owners, space } = this;
    if (!owners.has(address) && space.moduleAt(address)) owners.set(address, userFunctionAt(space, address));
    return owners.get(address);
  }
}

class Search {
  /** Conditions are not worked out. Both ways are tried instead, and the result counts only if all agree. */
  private readonly paths: Path[] = [];
  private readonly branchesSeen = new Set<string>();
  private readonly found = new Set<string | undefined>();
  private readonly space: AddressSpace;

  constructor(
    private readonly wrappers: Wrappers,
    private readonly limit: number,
  ) {
    this.space = wrappers.space;
  }

  async run(start: Path): Promise<string | undefined> {
    const { paths, found, wrappers } = this;
    const { Decoder, DecoderOptions } = disassembler();
    paths.push(start);
    for (let path = paths.pop(); path; path = paths.pop()) {
      if (++wrappers.followed > this.limit) return undefined;
      const own = path.isPastPointer ? wrappers.ownerOf(path.address) : undefined;
      if (own) found.add((mayBeWrapper(own.name) && (await this.behind(path))) || own.name);
      const code = own ? undefined : this.codeAt(path.address);
      if (!code) continue;
      const decoder = new Decoder(64, code, DecoderOptions.None);
      decoder.ip = BigInt(path.address);
      const instruction = decoder.decode();
      decoder.free();
      paths.push(...(await this.step(path, instruction).finally(() => instruction.free())));
    }
    return found.size === 1 ? [...found][0] : undefined;
  }

  /** A trampoline may lead to a second wrapper. */
  private behind(path: Path): Promise<string | undefined> {
    return new Search(this.wrappers, this.limit).run({ ...path, calls: [], isPastPointer: false });
  }

  /** The last instructions of a segment leave no room for the longest. */
  private codeAt(address: number, bytes = LONGEST_INSTRUCTION_BYTES): Uint8Array | undefined {
    return bytes === 0 ? undefined : (this.space.codeAt(address, bytes) ?? this.codeAt(address, bytes - 1));
  }

  private async step(path: Path, instruction: Instruction): Promise<Path[]> {
    const { FlowControl } = disassembler();
    const { state, calls } = path;
    const next = Number(instruction.nextIP);
    const target = Number(instruction.nearBranchTarget);
    const flow = instruction.flowControl;
    if (flow === FlowControl.Next) {
      await state.execute(instruction);
      return [{ ...path, address: next }];
    }
    if (flow === FlowControl.Return) return this.leave(path);
    if (flow === FlowControl.Call) return this.call(path, target, next);
    if (flow === FlowControl.UnconditionalBranch && !this.isImport(target)) return [{ ...path, address: target }];
    const isFetching = calls.some(({ before }) => before);
    // Even a smart pointer's `->` has conditions.
    const mayBranch = !isFetching || this.space.isInSystemHeader(path.address);
    if (flow === FlowControl.ConditionalBranch && mayBranch) return this.branch(path, target, next);
    if (isFetching) return this.abandon(path);
    if (flow !== FlowControl.IndirectCall && flow !== FlowControl.IndirectBranch) return [];

    const pointer = Number((await state.operand(instruction, 0)) ?? 0);
    if (flow === FlowControl.IndirectCall) return this.call(path, pointer, next, true);
    const isPastPointer = path.isPastPointer || this.space.isFunctionStart(pointer);
    return [{ ...path, address: pointer, isPastPointer }];
  }

  private branch(path: Path, target: number, next: number): Path[] {
    const place = [...path.calls.map(({ returnAddress }) => returnAddress), next].join();
    if (this.branchesSeen.has(place)) return [];
    this.branchesSeen.add(place);
    return [
      { ...path, address: target, state: path.state.copy() },
      { ...path, address: next },
    ];
  }

  private call(path: Path, target: number, returnAddress: number, isThroughPointer = false): Path[] {
    const { space } = this;
    const { state, calls } = path;
    const isStandard = space.isInSystemHeader(target);
    if (!isStandard && !this.wrappers.ownerOf(target)) {
      state.skipCall();
      return [{ ...path, address: returnAddress }];
    }
    const leadsOn = isThroughPointer || isStandard || mayBeWrapper(space.symbolAt(target)?.name);
    const call = { returnAddress, before: leadsOn ? undefined : state.copy() };
    state.moveStack(-8);
    return [{ address: target, state, calls: [...calls, call], isPastPointer: path.isPastPointer || isThroughPointer }];
  }

  private leave(path: Path): Path[] {
    const call = path.calls.at(-1);
    // What follows a call through a pointer is the end of the thread, which says nothing of its function.
    if (!call || (path.isPastPointer && path.calls.length === 1)) return [];
    path.state.moveStack(8);
    return [{ ...path, address: call.returnAddress, calls: path.calls.slice(0, -1) }];
  }

  /** A function that does more than fetch a value is passed over after all. */
  private abandon(path: Path): Path[] {
    const depth = path.calls.findIndex(({ before }) => before);
    const { before, returnAddress } = path.calls[depth] ?? {};
    if (!before || returnAddress === undefined) return [];
    const state = before.copy();
    state.skipCall();
    return [{ ...path, address: returnAddress, state, calls: path.calls.slice(0, depth) }];
  }

  private isImport(address: number): boolean {
    const { elf, bias = 0 } = this.space.moduleAt(address) ?? {};
    return elf !== undefined && importAt(elf, address - bias) !== undefined;
  }
}

/** The user's function that a thread is about to call through a pointer. It starts with the registers in `cpu`. */
export async function wrappedFunction(
  space: AddressSpace,
  memory: Memory,
  cpu: Partial<Cpu>,
): Promise<string | undefined> {
  const address = Number(cpu.rip);
  const wrappers = Wrappers.of(space);
  const entry = space.isFunctionStart(address) ? wrappers.ownerOf(address) : undefined;
  const limit = Math.min(wrappers.followed + MOST_INSTRUCTIONS.perThread, MOST_INSTRUCTIONS.perRun);
  const start = { address, state: Evaluation.from(cpu, memory), calls: [], isPastPointer: false };
  const callee = await new Search(wrappers, limit).run(start);
  if (callee === undefined || !entry?.file || !isPlainlyUsers(space, entry)) return callee;
  // The user's own function may call back through a pointer too, but hardly another one in each thread.
  if (!wrappers.firstCallees.has(address)) wrappers.firstCallees.set(address, callee);
  return wrappers.firstCallees.get(address) === callee ? undefined : callee;
}
