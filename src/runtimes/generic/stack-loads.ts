// Finds where a function gives rsp a value that did not come from rsp, which is what it means to change stacks.
// Compiled code also assigns to rsp, for alloca and aligned frames, but only what it has saved from rsp before.
import { CLOBBERED_BY_CALLS, ELSEWHERE, type Instruction, type Location } from './instructions.js';

export interface StackSwitch {
  /** Where to stop before it. Every way on from here leads to one of `exits`. */
  address: number;
  /** `address` is the function's entry, where the return address is on top of the stack. */
  isEntry: boolean;
  /** It keeps the old rsp, so the caller can be resumed. */
  savesStack: boolean;
  /** The first returns, jumps and calls after the change, which lead into the other thread. */
  exits: number[];
  /** Where a thread goes on that has saved a label behind an exit. It has arrived only at the exit after that. */
  resumePoints?: number[];
  /** `address` is a side entrance to the routine of another switch, which also passes it. */
  isInner?: boolean;
  /**
   * Where it adds the distance to another thread's frames, which it then copies back, as greenlets do. All threads live
   * on one stack there, so a call that returns without passing this has started a thread below its caller's frames.
   */
  shift?: number;
}

class FlowGraph {
  private readonly byAddress: Map<number, Instruction>;

  constructor(readonly all: Instruction[]) {
    this.byAddress = new Map(all.map((instruction) => [instruction.address, instruction]));
  }

  /** Whether control leaves the function here for good. */
  isExit({ flow, target }: Instruction): boolean {
    return flow === 'leave' || (flow === 'jump' && !this.byAddress.has(target ?? 0));
  }

  successors({ flow, next, target }: Instruction): Instruction[] {
    const goesOn = flow === 'next' || flow === 'branch' || flow === 'call';
    return [goesOn ? next : 0, target ?? 0].flatMap((address) => this.byAddress.get(address) ?? []);
  }

  /** All that can run after `from`, going no further than those for which `isLast` holds. */
  reach(from: Instruction[], isLast: (instruction: Instruction) => boolean): Instruction[] {
    const reached = new Set(from);
    for (const each of reached) if (!isLast(each)) for (const next of this.successors(each)) reached.add(next);
    return [...reached];
  }
}

/** GCC keeps the old rsp of a realigned frame in a register that it pushes and pops like any other. */
function realignedFramePointer(all: Instruction[]): Location[] {
  const [write] = all[all.findIndex(({ alignsStack }) => alignsStack) - 1]?.writes ?? [];
  return write?.from === 'rsp' && write.to !== 'rbp' ? [write.to] : [];
}

/** For each instruction, the locations that hold a pointer into this stack on some way to it. */
function traceStackPointers(graph: FlowGraph): Map<Instruction, Set<Location>> {
  const always = ['rsp', ...realignedFramePointer(graph.all)];
  const before = new Map<Instruction, Set<Location>>();
  const everHeld = new Set(always);
  for (const seed of graph.all) {
    if (before.has(seed)) continue;
    // A jump table or an exception leads here, from any place in the function.
    before.set(seed, new Set(everHeld));
    for (let work = [seed], instruction = work.pop(); instruction; instruction = work.pop()) {
      const known = before.get(instruction) ?? new Set();
      const held = new Set(known);
      if (instruction.flow === 'call') for (const register of CLOBBERED_BY_CALLS) held.delete(register);
      for (const { to, from = '' } of instruction.writes) {
        // Only the function's own frame is sure to keep what is stored there.
        const isFrameOrRegister = !to.startsWith('[') || known.has(to.slice(1, to.indexOf('+')));
        if (known.has(from) && isFrameOrRegister) held.add(to);
        else held.delete(to);
      }
      for (const location of always) held.add(location);
      for (const location of held) everHeld.add(location);
      for (const next of graph.successors(instruction)) {
        const earlier = before.get(next);
        const merged = new Set([...(earlier ?? []), ...held]);
        if (merged.size === earlier?.size) continue;
        before.set(next, merged);
        work.push(next);
      }
    }
  }
  return before;
}

/**
 * An array whose length is the distance from rsp to another stack moves rsp there, with no assembly at all.
 * These are the instructions at which rsp thus cancels out of its own new value.
 */
function cancellations(all: Instruction[], copiesOfRsp: (at: Instruction) => Iterable<Location>): Set<Instruction> {
  const found = new Set<Instruction>();
  const targets = new Set(all.map(({ target }) => target));
  // How many times rsp is contained in each location. Only straight code is followed, so this is certain.
  let multiples = new Map([['rsp', 1]]);
  for (const instruction of all) {
    const { address, flow, writes, sum } = instruction;
    if (flow !== 'next' || targets.has(address))
      multiples = new Map(Array.from(copiesOfRsp(instruction), (location) => [location, 1]));
    for (const { to, from = '' } of writes) {
      const multiple = to === ELSEWHERE ? undefined : multiples.get(from);
      if (multiple === undefined) multiples.delete(to);
      else multiples.set(to, multiple);
    }
    const term = sum && multiples.get(sum.term);
    if (sum && term && sum.to !== ELSEWHERE) multiples.set(sum.to, (multiples.get(sum.to) ?? 0) + sum.sign * term);
    if (multiples.get('rsp') === 0) found.add(instruction);
    multiples.set('rsp', 1);
  }
  return found;
}

/** A compiler only ever subtracts a variable from rsp, so an addition may count on copies that were made much earlier. */
function findShift(all: Instruction[], held: Map<Instruction, Set<Location>>): Instruction | undefined {
  return [...cancellations(all, (at) => held.get(at) ?? [])].find(({ sum }) => sum?.to === 'rsp' && sum.sign === 1);
}

/** The first of the instructions that run straight into `load`. Inline assembly may push registers there. */
function startOfBlock(graph: FlowGraph, load: Instruction): number {
  const targets = new Set(graph.all.map(({ target }) => target));
  let index = graph.all.indexOf(load);
  while (graph.all[index - 1]?.flow === 'next' && !targets.has(graph.all[index]?.address)) index--;
  return graph.all[index]?.address ?? load.address;
}

/** The straight stretches of code that follow an exit and end in another, and that nothing in the function leads to. */
function resumeTails(graph: FlowGraph, exits: Instruction[]): { start: number; exit: Instruction }[] {
  const reached = new Set(graph.reach(graph.all.slice(0, 1), () => false));
  return exits.flatMap((before) => {
    const rest = graph.all.slice(graph.all.indexOf(before) + 1);
    const exit = rest.find(({ flow }) => flow !== 'next');
    return exit?.flow === 'leave' && !reached.has(exit) ? [{ start: before.next, exit }] : [];
  });
}

export function findStackSwitches(instructions: Instruction[]): StackSwitch[] {
  const [entry] = instructions;
  const graph = new FlowGraph(instructions);
  const held = traceStackPointers(graph);
  const shift = findShift(instructions, held);
  if (shift) return wholeFunctionAsSwitch(instructions).map((routine) => ({ ...routine, shift: shift.address }));
  const cancelled = cancellations(instructions, () => ['rsp']);
  const isLoad = (each: Instruction) =>
    cancelled.has(each) || each.writes.some(({ to, from = '' }) => to === 'rsp' && !held.get(each)?.has(from));
  const loads = instructions.filter(isLoad);
  if (!entry || loads.length === 0) return [];

  const transfers = (each: Instruction) => each.flow === 'call' || graph.isExit(each);
  const exitsAfter = (from: Instruction[]) => graph.reach(from, transfers).filter(transfers);
  const addresses = (exits: Instruction[]) => exits.map(({ address }) => address);
  const savesStack = instructions.some(({ writes }) => writes.some(({ to, from }) => from === 'rsp' && to !== 'rsp'));
  const exits = exitsAfter(loads);
  const withoutLoad = graph.reach([entry], isLoad);
  const alwaysSwitches = !withoutLoad.some((each) => graph.isExit(each));
  // A routine that skips the load for a null context ends at the same exits, where the landing shows that it has.
  const hasOnlyTheseExits = withoutLoad.filter(transfers).every((each) => exits.includes(each));
  if ((alwaysSwitches || hasOnlyTheseExits) && exits.length > 0 && exits.every(({ flow }) => flow !== 'call')) {
    const tails = resumeTails(graph, exits);
    const allExits = addresses([...exits, ...tails.map(({ exit }) => exit)]);
    const resumePoints = tails.length > 0 ? tails.map(({ start }) => start) : undefined;
    return [{ address: entry.address, isEntry: true, savesStack, exits: allExits, resumePoints }];
  }
  const byBlock = new Map(loads.map((load) => [startOfBlock(graph, load), addresses(exitsAfter([load]))]));
  return [...byBlock]
    .filter(([, blockExits]) => blockExits.length > 0)
    .map(([address, blockExits]) => ({ address, isEntry: false, savesStack, exits: blockExits }));
}

/** For a function that switches somewhere on its way to a return, such as one that the user has named. */
export function wholeFunctionAsSwitch(instructions: Instruction[]): StackSwitch[] {
  const graph = new FlowGraph(instructions);
  const exits = instructions.filter((each) => graph.isExit(each)).map(({ address }) => address);
  return instructions.slice(0, 1).map(({ address }) => ({ address, isEntry: true, savesStack: true, exits }));
}
