// Where a library switches threads outside the signal handler.
import { type ElfFile, type ElfSymbol, suggest } from '../../elf/index.js';
import { UserError } from '../../errors.js';
import type { AddressSpace, Module } from '../../target/address-space.js';
import { type Cpu, cpuOfGregs, UCONTEXT } from '../../target/cpu.js';
import type { Memory } from '../../target/memory.js';
import type { Launch, SampleRequest } from '../adapter.js';
import { nameFromContext } from '../naming.js';

const SWITCHERS = ['swapcontext', 'setcontext', 'siglongjmp', 'longjmp', '_longjmp', '__longjmp_chk'];
/** Called before a first switch, while the current-thread variable still has its first value. */
const PREPARERS = ['getcontext', 'makecontext', '__sigsetjmp'];
const TIMERS = ['setitimer', 'timer_create', 'ualarm', 'alarm'];
const HANDLER_SETTERS = ['sigaction', 'signal', '__sysv_signal', 'bsd_signal'];
const CALL_OR_JUMP = [0xe8, 0xe9];
const LARGEST_SWITCHER_BYTES = 1024;

/** Static glibc brings most of these functions along, so only a call from code with debug information counts. */
function callsStatically(elf: ElfFile, name: string): boolean {
  const target = elf.symbol(name)?.address;
  if (target === undefined) return false;
  return elf.symbols.some(({ address, size, kind }) => {
    const bytes = kind === 'function' && elf.debug?.lineAt(address) ? elf.bytesAt(address, size) : undefined;
    const code = Buffer.from(bytes ?? []);
    return code.some(
      (byte, at) =>
        CALL_OR_JUMP.includes(byte) && at + 5 <= size && address + at + 5 + code.readInt32LE(at + 1) === target,
    );
  });
}

function uses(space: AddressSpace, name: string): boolean {
  const { elf: program } = space.program;
  return program.interpreter
    ? space.ownModules.some(({ elf }) => elf.imports.includes(name))
    : callsStatically(program, name);
}

const addressesUsed = (space: AddressSpace, names: string[]): number[] => [
  ...new Set(names.filter((name) => uses(space, name)).flatMap((name) => space.addressesOf(name))),
];

export const libcSwitchers = (space: AddressSpace): number[] => addressesUsed(space, SWITCHERS);
export const libcPreparers = (space: AddressSpace): number[] => addressesUsed(space, PREPARERS);

async function launchOf(space: AddressSpace, memory: Memory, address: number): Promise<Launch | undefined> {
  const ucontext = await memory.read(address, UCONTEXT.fpuPointer);
  const cpu = ucontext && cpuOfGregs(ucontext, UCONTEXT.gregs);
  if (!cpu || !space.isFunctionStart(Number(cpu.rip))) return undefined;
  const low = Number(ucontext.readBigUInt64LE(UCONTEXT.stackLow));
  const high = low + Number(ucontext.readBigUInt64LE(UCONTEXT.stackSize));
  return { name: nameFromContext(space, cpu), stack: cpu.rsp > low && cpu.rsp <= high ? { low, high } : undefined };
}

/** The arguments of a switch call, if it is one of libc's. */
export async function switchedContexts(
  space: AddressSpace,
  memory: Memory,
  { rip, rdi, rsi }: Cpu,
): Promise<SampleRequest['contexts']> {
  const name = space.symbolAt(Number(rip))?.name ?? '';
  if (!SWITCHERS.includes(name)) return undefined;
  const [saved, loaded] = name === 'swapcontext' ? [Number(rdi), Number(rsi)] : [undefined, Number(rdi)];
  return { saved, loaded, launch: name.endsWith('context') ? await launchOf(space, memory, loaded) : undefined };
}

const switchesStacks = (space: AddressSpace): boolean =>
  SWITCHERS.some((name) => uses(space, name)) || assemblySwitchers(space).length > 0;

/** A library may well define a `pthread_create` of its own, which then has debug information. */
export const hasOnlyKernelThreads = (space: AddressSpace): boolean =>
  uses(space, 'pthread_create') &&
  !space.addressesOf('pthread_create').some((address) => space.isUserCode(address)) &&
  !switchesStacks(space);

/** Whether anything in the program could preempt or switch a thread. */
export function mayHaveThreads(space: AddressSpace): boolean {
  return [...TIMERS, ...HANDLER_SETTERS].some((name) => uses(space, name)) || switchesStacks(space);
}

/** Whether the code loads rsp from memory or from a register other than rbp, which compiled code hardly does. */
function loadsStackPointer(code: Uint8Array): boolean {
  for (let at = 0; at + 2 < code.length; at++) {
    const [rex = 0, opcode, modrm = 0] = code.subarray(at, at + 3);
    if (opcode === 0x8b && (rex & 0xfe) === 0x48 && (modrm & 0x38) === 0x20) return true;
    if (opcode === 0x89 && (rex & 0xfb) === 0x48 && (modrm & 0xc7) === 0xc4 && !(rex === 0x48 && modrm === 0xec))
      return true;
  }
  return false;
}

function isHandWritten({ elf }: Module, symbol: ElfSymbol): boolean {
  const file = elf.debug?.lineAt(symbol.address)?.file;
  const isLibc = !elf.interpreter && file === undefined && /^_|context$|jmp/.test(symbol.name);
  const isAssembly = file === undefined ? Boolean(elf.interpreter) : /\.(?:s|asm)$/i.test(file);
  return !isLibc && (isAssembly || /switch|swap|swtch|ctx|context|dispatch|resume|yield/i.test(symbol.name));
}

/** Functions of the program that look as if they change stacks by themselves. */
export function assemblySwitchers(space: AddressSpace): { name: string; address: number }[] {
  return space.ownModules.flatMap((module) => {
    const { elf, bias } = module;
    return elf.symbols
      .filter(({ address, size }) => size <= LARGEST_SWITCHER_BYTES && elf.isCode(address))
      .filter(({ address, size }) => loadsStackPointer(elf.bytesAt(address, size) ?? new Uint8Array()))
      .filter((symbol) => isHandWritten(module, symbol))
      .map((symbol) => ({ name: elf.readableName(symbol), address: symbol.address + bias }));
  });
}

/** The entries of a function, by its name in the source or in the symbol table. */
export function functionEntries(space: AddressSpace, name: string, option: string): number[] {
  const described = space.ownModules.flatMap(({ elf, bias }) =>
    (elf.debug?.functionNamed(name) ?? []).map(({ low }) => low + bias),
  );
  const entries = described.length > 0 ? described : space.addressesOf(name).filter((at) => space.isFunctionStart(at));
  if (entries.length > 0) return entries;
  const names = space.ownModules.flatMap(({ elf }) =>
    elf.symbols.filter(({ address }) => elf.isCode(address)).map((symbol) => elf.readableName(symbol)),
  );
  const similar = suggest(name, names);
  throw new UserError(
    `${option} ${name}: the program has no such function.`,
    similar.length > 0 ? `Did you mean ${similar.join(' or ')}?` : 'If it was inlined, rebuild with -O0 -g.',
  );
}
