// The program and its libraries where they were loaded: from addresses to names and back.
import { posix } from 'node:path';
import { debugFilePaths, type ElfFile, findDebugFile, PT_LOAD, type SourceLine } from '../elf/index.js';
import { UserError } from '../errors.js';
import type { GdbClient } from '../gdb/client.js';
import { type Place, toHex } from '../trace/events.js';
import { AT_ENTRY, AT_SYSINFO_EHDR, parsePairs, readLinkMap } from './link-map.js';
import { parseLibrary } from './parsed-libraries.js';
import { ThreadLocals } from './thread-locals.js';

const VDSO = '[vdso]';
const VDSO_BYTES = 16384;
const DIRECT_CALL = { opcode: 0xe8, bytes: 5 };
/** The examples are in a folder beside these, and count as the user's code. */
const RUNTIME_FOLDERS = ['.', 'posix', 'vclock'];
const SYSTEM_HEADER = /^\/usr\/(?:include|lib|[\w-]+-linux-gnu)\//;

export interface Module {
  /** The path in the guest. For the program itself, only its name. */
  path: string;
  elf: ElfFile;
  bias: number;
  low: number;
  high: number;
}

export interface LoadedSymbol {
  name: string;
  address: number;
  size: number;
}

function moduleOf(path: string, elf: ElfFile, bias: number): Module {
  const loaded = elf.segments.filter(({ type }) => type === PT_LOAD);
  const low = Math.min(...loaded.map(({ address }) => address));
  const high = Math.max(...loaded.map(({ address, memorySize }) => address + memorySize));
  return { path, elf, bias, low: low + bias, high: high + bias };
}

/** The first place in the code of these modules that has these bytes. */
export function findInCode(modules: readonly Module[], bytes: Buffer): number | undefined {
  for (const { elf, bias } of modules) {
    const text = elf.section('.text');
    const offset = text ? Buffer.from(text.bytes.buffer, text.bytes.byteOffset, text.bytes.length).indexOf(bytes) : -1;
    if (text && offset !== -1) return text.address + bias + offset;
  }
  return undefined;
}

/** What it takes to name an address. */
export type Symbols = Pick<AddressSpace, 'symbolAt' | 'placeAt' | 'isUserCode'>;

export class AddressSpace {
  readonly modules: Module[];
  readonly threadLocals: ThreadLocals;
  /** Code from this directory is the bundled runtime's, which is not where a user wants to be told a thread is. */
  runtimeDirectory: string | undefined;
  /** Return addresses that the probe has swapped on a stack, and the real ones. */
  readonly returnProbes = new Map<bigint, bigint>();
  /**
   * The addresses of signal frames whose handler has returned, and has then been jumped into to start a thread on the
   * signal stack. What such a frame once interrupted is no caller of that thread.
   */
  readonly spentSignalFrames = new Set<number>();
  /** It is asked for every frame at every stop, and not before the runtime's directory is known. */
  private readonly userCode = new Map<number, boolean>();

  private constructor(
    private readonly client: GdbClient,
    readonly program: Module,
    private readonly readLibrary: (path: string) => Promise<Uint8Array | undefined>,
  ) {
    this.modules = [program];
    this.threadLocals = new ThreadLocals(client, this.modules);
  }

  /** The guest must stand still. */
  static async open(
    client: GdbClient,
    program: ElfFile,
    readLibrary: (path: string) => Promise<Uint8Array | undefined>,
  ): Promise<AddressSpace> {
    const auxv = parsePairs(await client.readObject('auxv'));
    const entry = auxv.get(AT_ENTRY);
    if (entry === undefined && program.isPositionIndependent) {
      throw new UserError('The debug stub does not tell where the program was loaded.', 'Rebuild it with -no-pie.');
    }
    const bias = (entry ?? program.entry) - program.entry;
    const space = new AddressSpace(client, moduleOf(program.name, program, bias), readLibrary);
    const vdso = auxv.get(AT_SYSINFO_EHDR);
    if (vdso) await space.add(VDSO, await client.readAvailable(vdso, VDSO_BYTES), vdso);
    await space.refresh();
    return space;
  }

  /** Takes in the libraries that were loaded since. Returns whether the loader lists any. */
  async refresh(): Promise<boolean> {
    const libraries = await readLinkMap(this.client, this.program.elf, this.program.bias);
    for (const { path, bias } of libraries) {
      if (!this.modules.some((module) => module.path === path))
        await this.add(path, await this.readLibrary(path), bias);
    }
    return libraries.length > 0;
  }

  private async add(path: string, bytes: Uint8Array | undefined, bias: number): Promise<void> {
    try {
      if (!bytes) return;
      const bare = parseLibrary(path, bytes);
      // The system's debug directories are left out, because a library with debug information counts as the user's.
      const elf = await findDebugFile(bare, debugFilePaths(bare, path, []), this.readLibrary);
      // QEMU relocates the vDSO's own headers, and the kernel does not.
      const linkedAt = path === VDSO ? moduleOf(path, elf, 0).low : 0;
      this.modules.push(moduleOf(path, elf, bias - linkedAt));
    } catch (error) {
      // Addresses in a library that cannot be read just stay unnamed.
      if (!(error instanceof UserError)) throw error;
    }
  }

  /** The program, and libraries built with -g. */
  get ownModules(): Module[] {
    return this.modules.filter((module) => module === this.program || (module.path !== VDSO && module.elf.debug));
  }

  moduleAt = (address: number): Module | undefined =>
    this.modules.find(({ low, high }) => address >= low && address < high);

  symbolAt(address: number): LoadedSymbol | undefined {
    const module = this.moduleAt(address);
    const symbol = module?.elf.symbolAt(address - module.bias);
    if (!module || !symbol) return undefined;
    return { name: module.elf.readableName(symbol), address: symbol.address + module.bias, size: symbol.size };
  }

  /** Such as `think+0x1c`. */
  nameOf = (value: bigint | number): string | undefined => {
    const symbol = this.symbolAt(Number(value));
    const offset = Number(value) - (symbol?.address ?? 0);
    return symbol && (offset ? `${symbol.name}+${toHex(offset)}` : symbol.name);
  };

  /** Where each module has a symbol of this name. */
  addressesOf(name: string): number[] {
    return this.modules.flatMap(({ elf, bias }) => {
      const symbol = elf.symbol(name);
      return symbol ? [symbol.address + bias] : [];
    });
  }

  lineAt(address: number): SourceLine | undefined {
    const module = this.moduleAt(address);
    return module?.elf.debug?.lineAt(address - module.bias);
  }

  placeAt(address: number): Place {
    const line = this.lineAt(address);
    const name = this.symbolAt(address)?.name ?? this.moduleAt(address)?.elf.name;
    return {
      address: toHex(address),
      ...(name && { function: name }),
      ...(line && { file: posix.basename(line.file), line: line.line }),
    };
  }

  isUserCode(address: number): boolean {
    let isUsers = this.userCode.get(address);
    if (isUsers === undefined) {
      isUsers = this.isUserFile(this.lineAt(address)?.file);
      // This keeps the cache to the size of the code.
      if (this.moduleAt(address)) this.userCode.set(address, isUsers);
    }
    return isUsers;
  }

  isUserFile(file: string | undefined): boolean {
    return file !== undefined && !SYSTEM_HEADER.test(file) && !this.isRuntimeFile(file);
  }

  isRuntimeFile(file = ''): boolean {
    const folder = posix.dirname(posix.normalize(file));
    return RUNTIME_FOLDERS.some((name) => this.runtimeDirectory && folder === posix.join(this.runtimeDirectory, name));
  }

  /** Templates of the standard library have source lines too, which nobody wants to be led through. */
  isInSystemHeader(address: number): boolean {
    return SYSTEM_HEADER.test(this.lineAt(address)?.file ?? '');
  }

  isFunctionStart(address: number): boolean {
    const module = this.moduleAt(address);
    return module?.elf.isCode(address - module.bias) === true && this.symbolAt(address)?.address === address;
  }

  /** Whether a return address lies behind a call to a fixed function, and not one through a pointer or none. */
  followsDirectCall(returnAddress: number): boolean {
    return this.codeAt(returnAddress - DIRECT_CALL.bytes, 1)?.[0] === DIRECT_CALL.opcode;
  }

  /** Code as the file has it, so without breakpoints and without asking the stub. */
  codeAt(address: number, length: number): Uint8Array | undefined {
    const module = this.moduleAt(address);
    return module?.elf.bytesAt(address - module.bias, length);
  }
}
