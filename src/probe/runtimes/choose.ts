// Picks the description of a program's runtime, from the options or from what the program declares.
import { UserError } from '../../errors.js';
import type { AddressSpace } from '../address-space.js';
import type { Memory } from '../machine/memory.js';
import { guessTable } from './candidates.js';
import type { Description, Roster } from './description.js';
import { describeExercise } from './exercise.js';
import { describeForeign, tcbTypeOf } from './foreign.js';
import { Global } from './global.js';
import { describeOhmthread } from './ohmthread.js';
import { PointerRoster } from './pointer-roster.js';
import { StackRoster } from './stack-roster.js';
import { hasOnlyKernelThreads, mayHaveThreads } from './switch-points.js';
import { TableRoster } from './table-roster.js';

export interface RuntimeOptions {
  current?: string;
  threads?: string;
  signal?: string;
  switchAt?: string[];
}

export function knownRuntime(space: AddressSpace): Description | undefined {
  return describeOhmthread(space) ?? describeExercise(space);
}

function requireDebugInfo(space: AddressSpace): void {
  const { elf } = space.program;
  if (space.ownModules.some((module) => module.elf.debug)) return;
  const cause = elf.hasSymbolTable ? 'has no debug information' : 'is stripped of its symbols and debug information';
  throw new UserError(
    `${elf.name} ${cause}, so its threads cannot be found.`,
    'Please rebuild with -g, and do not strip it.',
  );
}

function compileThreads(space: AddressSpace, text: string): Global {
  const threads = Global.compile(space, text);
  if (tcbTypeOf(threads)) return threads;
  throw new UserError(
    `--threads ${text} has the type ${threads.type.name}, which leads to no TCBs.`,
    'Name an array, vector or map of TCBs or of pointers to them, or a pointer to the first TCB.',
  );
}

/** Without a description, the current-thread variable has to be found by watching. */
export function chooseRuntime(
  space: AddressSpace,
  options: RuntimeOptions,
): { description?: Description; threads?: Global } {
  requireDebugInfo(space);
  const threads = options.threads === undefined ? undefined : compileThreads(space, options.threads);
  const current = options.current === undefined ? undefined : Global.compile(space, options.current);
  const known = knownRuntime(space);
  const agrees = (chosen?: Global, own?: Global) => !chosen || chosen.text === own?.text;
  if (known && agrees(current, known.current) && agrees(threads, known.threads)) return { description: known };

  if (current) {
    if (!['int', 'enum', 'pointer'].includes(current.type.kind)) {
      throw new UserError(
        `--current ${current.text} has the type ${current.type.name}.`,
        'Name the pointer to the running thread, or its index.',
      );
    }
    const table = threads ?? (current.type.kind === 'pointer' ? undefined : guessTable(space));
    return { description: describeForeign(space, current, table) };
  }
  if (options.signal || options.switchAt?.length) return { threads };
  if (hasOnlyKernelThreads(space)) {
    throw new UserError(
      `${space.program.elf.name} has no user-level threads: its pthreads are the kernel's, which switches them unseen.`,
      'Name its sources instead, and they are built on ohmthread.',
    );
  }
  if (mayHaveThreads(space)) return { threads };
  throw new UserError(
    `${space.program.elf.name} has no user-level threads: it has no \`threads\` and \`tid\`, sets no timer and switches no stacks.`,
    'If it has a thread library, see --current and --switch-at. To watch a pthread program, name its sources.',
  );
}

export function rosterFor(description: Description, space: AddressSpace, memory: Memory, attached: boolean): Roster {
  const { current } = description;
  if (!current) return new StackRoster(description, space);
  return current.type.kind === 'pointer'
    ? new PointerRoster({ ...description, current }, space, memory)
    : new TableRoster({ ...description, current }, space, memory, attached);
}
