// Picks the adapter of a program's runtime, from the options or from what the program declares.
import { UserError } from '../errors.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Memory } from '../target/memory.js';
import type { RuntimeAdapter, ThreadProvider } from './adapter.js';
import { exerciseAdapter } from './exercise.js';
import { genericAdapter, tcbTypeOf } from './generic/adapter.js';
import { guessTables, tableFor } from './generic/candidates.js';
import { findSwitchSites, mayHaveTicks, type SwitchSite, usesKernelThreads } from './generic/switch-sites.js';
import { Global } from './global.js';
import { ohmthreadAdapter } from './ohmthread.js';
import { PointerProvider } from './pointer-provider.js';
import { TableProvider } from './table-provider.js';

export interface RuntimeOptions {
  current?: string;
  threads?: string;
  signal?: string;
  switchAt?: string[];
}

export interface RuntimeChoice {
  /** Absent if the current-thread variable has to be found by watching. */
  adapter?: RuntimeAdapter;
  threads?: Global;
  sites: SwitchSite[];
}

export function knownRuntime(space: AddressSpace): RuntimeAdapter | undefined {
  return ohmthreadAdapter(space) ?? exerciseAdapter(space);
}

function requireSymbols(space: AddressSpace, commandWithSources?: string): void {
  const { elf } = space.program;
  if (elf.hasSymbolTable || space.ownModules.some((module) => module.elf.debug)) return;
  throw new UserError(
    `${elf.name} is stripped of its symbols and debug information, so its threads cannot be found.`,
    `Please rebuild with -g, and do not strip it.${commandWithSources ? ` Or run: ${commandWithSources}` : ''}`,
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

function givenAdapter(space: AddressSpace, options: RuntimeOptions, threads?: Global): RuntimeAdapter | undefined {
  const current = options.current === undefined ? undefined : Global.compile(space, options.current);
  const known = knownRuntime(space);
  const agrees = (chosen?: Global, own?: Global) => !chosen || chosen.text === own?.text;
  if (known && agrees(current, known.current) && agrees(threads, known.threads)) return known;
  if (!current) return undefined;
  if (!['int', 'enum', 'pointer'].includes(current.type.kind)) {
    throw new UserError(
      `--current ${current.text} has the type ${current.type.name}.`,
      'Name the pointer to the running thread, or its index.',
    );
  }
  return genericAdapter(
    space,
    current,
    threads ?? (current.type.kind === 'pointer' ? undefined : tableFor(current, guessTables(space))),
  );
}

function requireSignOfThreads(space: AddressSpace, commandWithSources?: string): void {
  const { name } = space.program.elf;
  if (usesKernelThreads(space)) {
    throw new UserError(
      `${name} has no user-level threads: its pthreads are the kernel's, which switches them unseen.`,
      `Name its sources instead, and they are built on ohmthread${commandWithSources ? `: ${commandWithSources}` : '.'}`,
    );
  }
  if (mayHaveTicks(space)) return;
  throw new UserError(
    `${name} has no user-level threads: it has no \`threads\` and \`tid\`, sets no timer and switches no stacks.`,
    'If it has a thread library, see --current and --switch-at. To watch a pthread program, name its sources.',
  );
}

export function chooseRuntime(
  space: AddressSpace,
  options: RuntimeOptions,
  commandWithSources?: string,
): RuntimeChoice {
  requireSymbols(space, commandWithSources);
  const threads = options.threads === undefined ? undefined : compileThreads(space, options.threads);
  const adapter = givenAdapter(space, options, threads);
  const needsSites = adapter?.traits.switchesByFrame !== 'always' || options.switchAt?.length;
  const sites = needsSites ? findSwitchSites(space, options.switchAt) : [];
  if (!adapter && sites.length === 0 && !options.signal) requireSignOfThreads(space, commandWithSources);
  return { adapter, threads, sites };
}

export function providerFor(
  adapter: RuntimeAdapter,
  space: AddressSpace,
  memory: Memory,
  attached: boolean,
): ThreadProvider {
  const { current } = adapter;
  if (!current) throw new Error('An adapter without a current-thread variable has no TCBs to provide.');
  return current.type.kind === 'pointer'
    ? new PointerProvider({ ...adapter, current }, space, memory)
    : new TableProvider({ ...adapter, current }, space, memory, attached);
}
