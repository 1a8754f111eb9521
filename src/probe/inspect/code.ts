// The source and the instructions around an address.
import { posix } from 'node:path';
import { importAt } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import { linesOf } from '../../target/source-files.js';
import { disassemble } from '../../trace/disassembly.js';
import { toHex } from '../../trace/events.js';
import type { Available, Instruction, SourceExcerpt } from '../../trace/live.js';

const LINES_AROUND = 40;
/** Instructions can only be decoded forwards, from a function's start. */
const FARTHEST_START_BYTES = 32768;
const BYTES_AHEAD = 160;

/** `line` is the one that is marked, and `centre` the one that the reader looks at. */
export function sourceOf(path: string, line: number, centre = line): Available<SourceExcerpt> {
  const text = linesOf(path);
  if (!text) return { unavailable: `${path} cannot be read on this machine` };
  const first = Math.max(1, Math.min(centre, text.length) - LINES_AROUND);
  const lines = text.slice(first - 1, centre + LINES_AROUND).map((text, index) => ({ number: first + index, text }));
  return { value: { file: posix.basename(path), path, line, lines } };
}

export function sourceAround(space: AddressSpace, address: number): Available<SourceExcerpt> {
  const at = space.lineAt(address);
  if (at) return sourceOf(at.file, at.line);
  return { unavailable: `${space.placeAt(address).function ?? toHex(address)} has no line information` };
}

/** Such as `printf@plt`. */
export function importName(space: AddressSpace, address: number): string | undefined {
  const module = space.moduleAt(address);
  return module && importAt(module.elf, address - module.bias);
}

/** From the start of the function, where that is at most `before` bytes away, to `after` bytes behind the address. */
export function codeAround(space: AddressSpace, address: number, before: number, after: number) {
  const symbol = space.symbolAt(address);
  const start = symbol && address - symbol.address < before ? symbol.address : address;
  const rest = symbol ? Math.max(1, symbol.address + symbol.size - address) : after;
  for (let ahead = Math.min(after, rest); ahead >= 1; ahead >>= 1) {
    const bytes = space.codeAt(start, address - start + ahead);
    if (bytes) return { address: start, bytes };
  }
  return undefined;
}

export function instructionsAround(space: AddressSpace, address: number): Available<Instruction[]> {
  const code = codeAround(space, address, FARTHEST_START_BYTES, BYTES_AHEAD);
  if (!code) return { unavailable: `${toHex(address)} is not in the program or a library` };
  const nameOf = (target: bigint) => importName(space, Number(target)) ?? space.nameOf(target);
  return { value: disassemble(code, address, nameOf) };
}
